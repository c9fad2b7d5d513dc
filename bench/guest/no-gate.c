// SPDX-License-Identifier: MIT
/*
 * Preloaded, this makes a UKL task reach its shortcuts by SYSCALL and the whole
 * of the kernel's entry code. It hands out a copy of the table, whose gate only
 * jumps back to the SYSCALL that every call site has.
 */
#include <dlfcn.h>
#include <sys/auxv.h>

#include <ukl_abi.h>

_Static_assert(UKL_SITE_SYSCALL == 2, "as in detour");

__attribute__((naked)) static void detour(void)
{
	__asm__("subq $2, %rcx; jmp *%rcx");
}

unsigned long getauxval(unsigned long type)
{
	unsigned long (*real)(unsigned long) = dlsym(RTLD_NEXT, "getauxval");
	unsigned long value = real(type);
	static struct ukl_table copy;

	if (type != AT_UKL_TABLE || !value)
		return value;
	if (!copy.gate) {
		copy = *(const struct ukl_table *)value;
		copy.gate = detour;
	}
	return (unsigned long)&copy;
}
