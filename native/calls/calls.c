// SPDX-License-Identifier: MIT
/*
 * The libc call layer. The image preloads it, so these take the place of glibc's
 * hot wrappers and enter the kernel through the gate. In a ring-3 process the
 * same call site runs SYSCALL.
 *
 * Nothing here declares what it defines: glibc's own declarations come with
 * fortified and 64-bit aliases that would get in the way.
 */
#include <pthread.h>
#include <sys/single_threaded.h>
#include <sys/syscall.h>

#include <ukl.h>

#define EXPORT __attribute__((visibility("default")))

__attribute__((constructor)) static void bind_gate(void)
{
	ukl_bind();
}

static inline long with_errno(long result)
{
	if (__builtin_expect((unsigned long)result < -4095UL, 1))
		return result;

	errno = -result;
	return -1;
}

static inline long plain(long number, long a, long b, long c, long d, long e, long f)
{
	return with_errno(ukl_enter(a, b, c, d, e, f, number));
}

/*
 * A cancellation point: the thread can be cancelled for as long as it is in the
 * kernel. A signal finds it at our call site, from which it can be unwound.
 */
static inline long cancellable(long number, long a, long b, long c, long d, long e, long f)
{
	long result;
	int type;

	if (__libc_single_threaded)
		return plain(number, a, b, c, d, e, f);

	pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &type);
	result = ukl_enter(a, b, c, d, e, f, number);
	pthread_setcanceltype(type, NULL);
	return with_errno(result);
}

/* Every argument is an integer or a pointer, and the kernel narrows each as it needs. */
#define WRAP(name, how, call, ...)						\
	EXPORT long name(long a, long b, long c, long d, long e, long f)	\
	{									\
		(void)e, (void)f;						\
		return how(SYS_##call, a, b, c, d, __VA_ARGS__);		\
	}

WRAP(read, cancellable, read, e, f)
WRAP(readv, cancellable, readv, e, f)
WRAP(pread, cancellable, pread64, e, f)
WRAP(pread64, cancellable, pread64, e, f)
WRAP(preadv, cancellable, preadv, 0, 0)
WRAP(preadv64, cancellable, preadv, 0, 0)

WRAP(write, cancellable, write, e, f)
WRAP(writev, cancellable, writev, e, f)
WRAP(pwrite, cancellable, pwrite64, e, f)
WRAP(pwrite64, cancellable, pwrite64, e, f)
WRAP(pwritev, cancellable, pwritev, 0, 0)
WRAP(pwritev64, cancellable, pwritev, 0, 0)

WRAP(recv, cancellable, recvfrom, 0, 0)
WRAP(recvfrom, cancellable, recvfrom, e, f)
WRAP(recvmsg, cancellable, recvmsg, e, f)
WRAP(recvmmsg, cancellable, recvmmsg, e, f)

WRAP(send, cancellable, sendto, 0, 0)
WRAP(sendto, cancellable, sendto, e, f)
WRAP(sendmsg, cancellable, sendmsg, e, f)
WRAP(sendmmsg, cancellable, sendmmsg, e, f)
WRAP(sendfile, plain, sendfile, e, f)
WRAP(sendfile64, plain, sendfile, e, f)

WRAP(epoll_ctl, plain, epoll_ctl, e, f)
WRAP(epoll_wait, cancellable, epoll_wait, e, f)
WRAP(epoll_pwait, cancellable, epoll_pwait, e, 8 /* bytes in the kernel's sigset_t */)
WRAP(poll, cancellable, poll, e, f)

WRAP(accept, cancellable, accept, e, f)
WRAP(accept4, cancellable, accept4, e, f)
WRAP(shutdown, plain, shutdown, e, f)
WRAP(close, cancellable, close, e, f)
WRAP(getsockopt, plain, getsockopt, e, f)
WRAP(setsockopt, plain, setsockopt, e, f)

/* What _FORTIFY_SOURCE turns read() and recv() into. */
__attribute__((noreturn)) void __chk_fail(void);

EXPORT long __read_chk(long fd, long into, size_t length, size_t room)
{
	if (length > room)
		__chk_fail();
	return cancellable(SYS_read, fd, into, length, 0, 0, 0);
}

EXPORT long __recv_chk(long fd, long into, size_t length, size_t room, long flags)
{
	if (length > room)
		__chk_fail();
	return cancellable(SYS_recvfrom, fd, into, length, flags, 0, 0);
}

EXPORT long syscall(long number, long a, long b, long c, long d, long e, long f)
{
	return plain(number, a, b, c, d, e, f);
}

/* These take nothing and cannot fail, which leaves nothing for C to do. */
#define TEXT(number)	#number
#define WRAP_GETTER(name, number)						\
	EXPORT __attribute__((naked)) int name(void)				\
	{									\
		__asm__("movl $" TEXT(number) ", %eax\n" UKL_CALL_SITE);	\
	}

WRAP_GETTER(getpid, SYS_getpid)
WRAP_GETTER(getppid, SYS_getppid)
WRAP_GETTER(gettid, SYS_gettid)
