/* SPDX-License-Identifier: MIT */
/*
 * UKL from C or C++: call shortcuts and set the toggles from any native addon or
 * program. There is nothing to link.
 *
 *	if (ukl_bind() == 0) {
 *		long getter = ukl_find("my_helper");
 *		long result = ukl_call(getter, 1, 2, 0, 0, 0, 0);
 *	}
 *
 * Like the kernel, these return a negative errno on failure, and leave errno alone.
 */
#ifndef UKL_H
#define UKL_H

#include <errno.h>
#include <stddef.h>
#include <string.h>
#include <sys/auxv.h>

#include "ukl_abi.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The call site that ukl_abi.h asks for. The label 1 is on its SYSCALL. */
#define UKL_CALL_SITE			\
	"	movq %rsp, %r11\n"	\
	"	leaq 2f(%rip), %rcx\n"	\
	"	jmp *ukl_gate(%rip)\n"	\
	"1:	syscall\n"		\
	"2:	ret\n"

/*
 * One site for each program or library. Until ukl_bind() has succeeded, the
 * gate is that site's SYSCALL, so calls work in ring 3 too.
 */
__asm__(".ifndef ukl_enter\n"
	".pushsection .text.ukl_enter, \"axG\", @progbits, ukl_enter, comdat\n"
	".weak ukl_enter, ukl_gate\n"
	".hidden ukl_enter, ukl_gate\n"
	".type ukl_enter, @function\n"
	"ukl_enter:\n"
	"	.cfi_startproc\n"
	"	movq %rcx, %r10\n"
	"	movq 8(%rsp), %rax\n"
	UKL_CALL_SITE
	"	.cfi_endproc\n"
	".size ukl_enter, . - ukl_enter\n"
	".section .data.ukl_gate, \"awG\", @progbits, ukl_enter, comdat\n"
	".balign 8\n"
	"ukl_gate: .quad 1b\n"
	".popsection\n"
	".endif\n");

__attribute__((visibility("hidden"))) extern const void *ukl_gate;
__attribute__((visibility("hidden"))) long ukl_enter(long, long, long, long, long, long, long);

#ifdef __cplusplus
}
#endif

/* The kernel's table, or NULL if this is not a UKL task. Its version may not be ours. */
static inline const struct ukl_table *ukl_table(void)
{
	int saved = errno;
	unsigned long table = getauxval(AT_UKL_TABLE);

	errno = saved;
	return (const struct ukl_table *)table;
}

/*
 * Call this first. -ENOSYS: this is not a UKL task. -EPROTO: the kernel was
 * built for another version of this header.
 */
static inline int ukl_bind(void)
{
	const struct ukl_table *table = ukl_table();

	if (!table)
		return -ENOSYS;
	if (table->version != UKL_ABI_VERSION)
		return -EPROTO;

	ukl_gate = table->gate;
	return 0;
}

/* The call number of a shortcut, which is worth keeping; or -ENOENT, or as ukl_bind(). */
static inline long ukl_find(const char *name)
{
	const struct ukl_table *table = ukl_table();
	int err = ukl_bind();

	if (err)
		return err;
	for (unsigned int i = 0; i < table->count; i++) {
		if (!strcmp(table->entries[i].name, name))
			return UKL_FIRST_SHORTCUT + i;
	}
	return -ENOENT;
}

/*
 * Calls a shortcut or a system call. A buffer or a string is the address of a
 * struct ukl_buffer. A negative @number, from a failed ukl_find(), is returned.
 */
static inline long ukl_call(long number, long a, long b, long c, long d, long e, long f)
{
	return number < 0 ? number : ukl_enter(a, b, c, d, e, f, number);
}

/* Calls the shortcut @name, and looks it up only once. Any thread finds the same number. */
#define UKL_CALL_BY_NAME(name, a, b, c, d, e, f) __extension__({			\
	static long ukl_cached_;							\
	long ukl_number_ = __atomic_load_n(&ukl_cached_, __ATOMIC_ACQUIRE);		\
											\
	if (!ukl_number_)								\
		__atomic_store_n(&ukl_cached_, ukl_number_ = ukl_find(name), __ATOMIC_RELEASE); \
	ukl_call(ukl_number_, a, b, c, d, e, f);					\
})

/* tcp_sendmsg() on the socket @fd. Returns the bytes taken. */
static inline long ukl_tcp_send(int fd, const void *data, size_t length)
{
	struct ukl_buffer buffer = { (__u64)data, length };

	return UKL_CALL_BY_NAME("tcp_send", fd, (long)&buffer, 0, 0, 0, 0);
}

/* tcp_recvmsg() on the socket @fd. Returns the bytes read, 0 at the end of the stream. */
static inline long ukl_tcp_recv(int fd, void *into, size_t length)
{
	struct ukl_buffer buffer = { (__u64)into, length };

	return UKL_CALL_BY_NAME("tcp_recv", fd, (long)&buffer, 0, 0, 0, 0);
}

/* For this thread: every @limit-th system call takes the full path. 0 turns bypass off. */
static inline int ukl_set_bypass(unsigned int limit)
{
	return (int)UKL_CALL_BY_NAME("set_bypass", limit, 0, 0, 0, 0, 0);
}

/* For this thread: run to completion, for up to @budget_ms at a time. 0 turns it off. */
static inline int ukl_set_run_to_completion(unsigned int budget_ms)
{
	return (int)UKL_CALL_BY_NAME("set_run_to_completion", budget_ms, 0, 0, 0, 0, 0);
}

/* This thread's toggles and counts. */
static inline int ukl_thread_state(struct ukl_thread_state *state)
{
	struct ukl_buffer buffer = { (__u64)state, sizeof(*state) };

	return (int)UKL_CALL_BY_NAME("thread_state", (long)&buffer, 0, 0, 0, 0, 0);
}

/* The privilege level that this code runs at, as the CS register has it. */
static inline int ukl_ring(void)
{
	unsigned int cs;

	__asm__ volatile("movl %%cs, %0" : "=r"(cs));
	return cs & 3;
}

#endif /* UKL_H */
