/* SPDX-License-Identifier: MIT */
/*
 * The addon's C core: helpers that run in this process. They are the plain-Linux
 * versions of the kernel's shortcuts, and the socket calls that both modes share.
 * Each is called as the kernel's are, and returns a negative errno on failure.
 */
#ifndef UKL_CORE_H
#define UKL_CORE_H

#include <ukl.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef long (*local_fn)(const long *args);

struct local_helper {
	const char	*signature;
	local_fn	fn;
};

/* Each list ends with an empty entry. */
extern const struct local_helper linux_shortcuts[];
extern const struct local_helper linux_reactor[];
extern const struct local_helper socket_helpers[];
extern const struct local_helper output_helpers[];
extern const struct local_helper tls_helpers[];

/*
 * Descriptors that this thread's JavaScript holds. A worker that is terminated
 * runs no more of it, so they are closed from here.
 */
long own_descriptor(long fd);
long close_descriptor(int fd);
void close_owned_descriptors(void);

struct uv_loop_s;
void batch_accepts(struct uv_loop_s *loop, int fd, int32_t *cell);

long pinned_alloc(size_t size);
void pinned_free(void *memory, size_t size);

#ifdef __cplusplus
}
#endif

static inline char *buffer_bytes(long arg)
{
	return (char *)((const struct ukl_buffer *)arg)->address;
}

static inline size_t buffer_length(long arg)
{
	return ((const struct ukl_buffer *)arg)->length;
}

/* From libc's way of failing to the kernel's. */
static inline long or_errno(long result)
{
	return result < 0 ? -errno : result;
}

#endif /* UKL_CORE_H */
