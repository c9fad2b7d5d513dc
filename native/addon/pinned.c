// SPDX-License-Identifier: MIT
/* Memory that never faults: the kernel's own in UKL mode, locked pages on plain Linux. */
#include <sys/mman.h>

#include "core.h"

/* Returns an address or a negative errno. */
long pinned_alloc(size_t size)
{
	void *memory;

	if (ukl_table())
		return UKL_CALL_BY_NAME("pinned_map", size, 0, 0, 0, 0, 0);

	/* Shared, so that a fork does not make the pages copy-on-write. */
	memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
		      MAP_SHARED | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
	if (memory == MAP_FAILED)
		return -errno;

	/* Past RLIMIT_MEMLOCK this fails, and the pages are resident but could be swapped. */
	mlock(memory, size);
	return (long)memory;
}

void pinned_free(void *memory, size_t size)
{
	munmap(memory, size);
}
