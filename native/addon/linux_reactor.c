// SPDX-License-Identifier: MIT
/*
 * The reactor of ukl_abi.h on plain Linux. This is the baseline that UKL mode is
 * measured against, so it makes no call that it could avoid: epoll is
 * edge-triggered, and a short read counts as having drained the socket.
 */
#include <stdbool.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include "core.h"

#define MAX_READY	1024

static long reactor_open(const long *args)
{
	(void)args;
	return or_errno(epoll_create1(EPOLL_CLOEXEC));
}

/* Also makes epoll look at the socket again, and report it if it is ready now. */
static long arm(int reactor, int operation, int fd, uint32_t wanted)
{
	struct epoll_event event = {
		.events = EPOLLET | (wanted & UKL_WATCH_WRITE ? EPOLLOUT : 0) |
			  (wanted & UKL_WATCH_READ ? EPOLLIN | EPOLLRDHUP | EPOLLPRI : 0),
		.data.u64 = (uint64_t)wanted << 32 | (uint32_t)fd,
	};

	return or_errno(epoll_ctl(reactor, operation, fd, &event));
}

static long reactor_watch(const long *args)
{
	long result = arm(args[0], args[2] ? EPOLL_CTL_MOD : EPOLL_CTL_DEL, args[1], args[2]);

	if (result != -ENOENT)
		return result;
	return args[2] ? arm(args[0], EPOLL_CTL_ADD, args[1], args[2]) : 0;
}

static long reactor_receive(const long *args)
{
	struct ukl_io *records = (struct ukl_io *)buffer_bytes(args[1]), *record = records;
	size_t most = buffer_length(args[1]) / sizeof(*records) / 2;
	char *data = buffer_bytes(args[2]);
	size_t room = buffer_length(args[2]);
	struct epoll_event ready[MAX_READY];
	int count = epoll_wait(args[0], ready, most < MAX_READY ? most : MAX_READY, 0);

	for (int i = 0; i < count; i++) {
		uint32_t wanted = ready[i].data.u64 >> 32, events = ready[i].events;
		size_t quota = room < UKL_READ_QUOTA ? room : UKL_READ_QUOTA;
		int fd = (uint32_t)ready[i].data.u64;
		bool again = !quota;

		if (wanted & UKL_WATCH_WRITE && events & (EPOLLOUT | EPOLLERR | EPOLLHUP))
			*record++ = (struct ukl_io){ fd, UKL_WRITABLE };

		if (wanted & UKL_WATCH_READ && events & ~EPOLLOUT && quota) {
			long result = or_errno(recv(fd, data, quota, MSG_DONTWAIT));

			if (result != -EAGAIN)
				*record++ = (struct ukl_io){ fd, result };
			if (result > 0) {
				data += result;
				room -= result;
				/* More data, or an end or an error behind it, makes no new edge. */
				again = (size_t)result == quota || events & ~(EPOLLIN | EPOLLOUT);
			}
		}
		if (again)
			arm(args[0], EPOLL_CTL_MOD, fd, wanted);
	}
	return count < 0 ? -errno : record - records;
}

static long reactor_send(const long *args)
{
	struct ukl_io *records = (struct ukl_io *)buffer_bytes(args[2]);
	const char *data = buffer_bytes(args[3]);
	size_t count = args[1];
	long short_sends = 0;

	if (count > buffer_length(args[2]) / sizeof(*records))
		return -EINVAL;

	for (struct ukl_io *record = records; record < records + count; record++) {
		int length = record->result;

		record->result = or_errno(send(record->fd, data, length, MSG_DONTWAIT | MSG_NOSIGNAL));
		short_sends += record->result != length;
		data += length;
	}
	return short_sends;
}

static long reactor_write(const long *args)
{
	if ((size_t)args[1] > buffer_length(args[2]))
		return -EINVAL;
	return or_errno(send(args[0], buffer_bytes(args[2]), args[1], MSG_DONTWAIT | MSG_NOSIGNAL));
}

const struct local_helper linux_reactor[] = {
	{ "reactor_open(): number", reactor_open },
	{ "reactor_watch(ukl_file file, s32 fd, u32 wanted): number", reactor_watch },
	{ "reactor_receive(ukl_file file, ukl_out events, ukl_out data): number", reactor_receive },
	{ "reactor_send(ukl_file file, u32 count, ukl_out batch, ukl_in data): number", reactor_send },
	{ "reactor_write(ukl_tcp socket, u32 length, ukl_in data): number", reactor_write },
	{ NULL, NULL },
};
