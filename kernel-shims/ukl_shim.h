/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Shortcut helpers: kernel functions that a UKL task calls by name.
 *
 *	UKL_SHORTCUT(congestion_window, ukl_tcp_view, sk)
 *	{
 *		return tcp_snd_cwnd(tcp_sk(sk));
 *	}
 *
 * As with SYSCALL_DEFINE, a type and a name follow for each of up to six
 * parameters. They are checked and converted before the body runs, and what
 * they refer to is held until it returns.
 *
 *	type		in the body			from JavaScript
 *	s32, u32	itself				number
 *	s64, u64	itself				number or bigint
 *	ukl_in		struct iov_iter *, to read	Uint8Array or string
 *	ukl_out		struct iov_iter *, to write	Uint8Array
 *	ukl_gather	struct iov_iter *, to read	Uint8Array[]
 *	ukl_string	const char *			string
 *	ukl_tcp		struct sock *, plain TCP	net.Socket or descriptor
 *	ukl_tcp_view	const struct sock *, TCP	the same, or a TLSSocket
 *	ukl_udp		struct sock *, UDP		dgram.Socket or descriptor
 *	ukl_file	struct file *			FileHandle or descriptor
 *
 * The body runs in process context, like a system call. It returns a long: a
 * negative errno is thrown as a system error, and anything else is a number,
 * or a bigint if the helper is declared with UKL_SHORTCUT_BIGINT.
 */
#ifndef _UKL_SHIM_H
#define _UKL_SHIM_H

#include <linux/args.h>
#include <linux/init.h>
#include <linux/syscalls.h>
#include <linux/ukl.h>

#include <asm/ukl.h>

#include "ukl_params.h"

#define UKL_SHORTCUT(name, ...)		__UKL_DEFINE(name, "number", 1, __VA_ARGS__)
#define UKL_SHORTCUT_BIGINT(name, ...)	__UKL_DEFINE(name, "bigint", 1, __VA_ARGS__)

/* The same, for calls that steer or report on a thread: stats() does not count them. */
#define UKL_CONTROL(name, ...)		__UKL_DEFINE(name, "number", 0, __VA_ARGS__)

/* MSG_DONTWAIT if the socket of a ukl_tcp or ukl_udp parameter is non-blocking. */
static inline int ukl_msg_flags(const struct sock *sk)
{
	return sk->sk_socket->file->f_flags & O_NONBLOCK ? MSG_DONTWAIT : 0;
}

/*
 * Each signature is stored after this marker, so that tools can find it in
 * vmlinux: "UKL-SIGNATURE:name(type a, type b): number", then a NUL.
 */
#define __UKL_MARKER	"UKL-SIGNATURE:"

/* Apply m(type, name) to each parameter, with sep() in between. */
#define __UKL_EACH(m, sep, ...) \
	CONCATENATE(__UKL_EACH, __UKL_COUNT(__VA_ARGS__))(m, sep, __VA_ARGS__)
#define __UKL_COUNT(...)	COUNT_ARGS(__VA_OPT__(__VA_ARGS__,) end)
#define __UKL_EACH1(m, sep, ...)
#define __UKL_EACH3(m, sep, t, a)	m(t, a)
#define __UKL_EACH5(m, sep, t, a, ...)	m(t, a) sep() __UKL_EACH3(m, sep, __VA_ARGS__)
#define __UKL_EACH7(m, sep, t, a, ...)	m(t, a) sep() __UKL_EACH5(m, sep, __VA_ARGS__)
#define __UKL_EACH9(m, sep, t, a, ...)	m(t, a) sep() __UKL_EACH7(m, sep, __VA_ARGS__)
#define __UKL_EACH11(m, sep, t, a, ...)	m(t, a) sep() __UKL_EACH9(m, sep, __VA_ARGS__)
#define __UKL_EACH13(m, sep, t, a, ...)	m(t, a) sep() __UKL_EACH11(m, sep, __VA_ARGS__)

#define __UKL_COMMA()		,
#define __UKL_COMMA_TEXT()	", "
#define __UKL_NOTHING()

#define __UKL_DECLARE(type, a)	type a
#define __UKL_DESCRIBE(type, a)	#type " " #a
#define __UKL_PASS(type, a)	__held_##a.value
#define __UKL_HOLD(type, a)							\
	struct __ukl_held_##type __held_##a __cleanup(__ukl_put_##type);	\
	__err = __ukl_get_##type(&__held_##a, *__raw++);			\
	if (unlikely(__err))							\
		return __err;

/*
 * ukl_helper_<name> is global so that the linker refuses two helpers with one
 * name. It also names the helper in a stack trace when the body is inlined.
 */
#define __UKL_DEFINE(name, result, counted, ...)				\
	static inline long ukl_body_##name(__UKL_PARAMETERS(__VA_ARGS__));	\
	long ukl_helper_##name(const struct pt_regs *__regs);			\
	long ukl_helper_##name(const struct pt_regs *__regs)			\
	{									\
		const unsigned long __args[] = {				\
			__regs->di, __regs->si, __regs->dx,			\
			__regs->r10, __regs->r8, __regs->r9,			\
		};								\
		const unsigned long *__raw __maybe_unused = __args;		\
		int __err __maybe_unused;					\
										\
		current->thread.ukl.shortcuts += counted;			\
		__UKL_EACH(__UKL_HOLD, __UKL_NOTHING, __VA_ARGS__)		\
		return ukl_body_##name(__UKL_EACH(__UKL_PASS, __UKL_COMMA, __VA_ARGS__)); \
	}									\
	static const char ukl_signature_##name[] __used = __UKL_MARKER #name "(" \
		__UKL_EACH(__UKL_DESCRIBE, __UKL_COMMA_TEXT, __VA_ARGS__) "): " result; \
	static int __init ukl_register_##name(void)				\
	{									\
		return ukl_add_shortcut(#name,					\
					&ukl_signature_##name[sizeof(__UKL_MARKER) - 1], \
					ukl_helper_##name);			\
	}									\
	device_initcall(ukl_register_##name);					\
	static inline long ukl_body_##name(__UKL_PARAMETERS(__VA_ARGS__))

/* The parameter list, or void if there is none. */
#define __UKL_FIRST(first, ...)	first
#define __UKL_PARAMETERS(...)							\
	__UKL_FIRST(__VA_OPT__(,) void,) __UKL_EACH(__UKL_DECLARE, __UKL_COMMA, __VA_ARGS__)

#endif /* _UKL_SHIM_H */
