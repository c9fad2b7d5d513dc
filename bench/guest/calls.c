// SPDX-License-Identifier: MIT
/* Reads, writes and page faults from C, after LEBench. */
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "cases.h"

#define PAGE		4096
#define CALLS		2000	/* in a batch: two whole periods of the bypass limit */
#define MESSAGES	8	/* in a batch: few enough to fit a socket's buffer */
#define PAGES		256	/* in a batch */

static char buffer[8192];
static int file, sender, receiver;
static size_t size;

static long time_getppid(void)
{
	return TIME(CALLS, getppid());
}

static long time_read(void)
{
	return TIME(CALLS, EXPECT(pread(file, buffer, size, 0), size));
}

static long time_write(void)
{
	return TIME(CALLS, EXPECT(pwrite(file, buffer, size, 0), size));
}

static long send_batch(void)
{
	return TIME(MESSAGES, EXPECT(send(sender, buffer, size, 0), size));
}

static long recv_batch(void)
{
	return TIME(MESSAGES, EXPECT(recv(receiver, buffer, size, 0), size));
}

static long time_send(void)
{
	long time = send_batch();

	recv_batch();
	return time;
}

static long time_recv(void)
{
	send_batch();
	return recv_batch();
}

static long time_empty_recv(void)
{
	return TIME(CALLS, EXPECT(recv(receiver, buffer, 1, 0), -1));
}

static long time_empty_shortcut(void)
{
	return TIME(CALLS, EXPECT(ukl_tcp_recv(receiver, buffer, 1), -EAGAIN));
}

static long time_heap(bool write)
{
	volatile char *pages = mmap(NULL, PAGES * PAGE, PROT_READ | PROT_WRITE,
				    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	long time;

	if (pages == MAP_FAILED)
		err(1, "mmap");
	time = write ? TIME(PAGES, pages[i * PAGE] = 1) : TIME(PAGES, (void)pages[i * PAGE]);
	munmap((void *)pages, PAGES * PAGE);
	return time;
}

static long time_heap_write(void)
{
	return time_heap(true);
}

/* The cheapest fault there is: it maps the zero page, and clears nothing. */
static long time_heap_read(void)
{
	return time_heap(false);
}

/* Each fault comes with the stack pointer on the missing page. */
static long time_stack(void)
{
	/* Well below this frame, and those of the calls that it makes. */
	char *top = (char *)((unsigned long)__builtin_frame_address(0) & -PAGE) - 4 * PAGE;
	long time = TIME(PAGES, ({
		char *page = top - i * PAGE;

		__asm__ volatile("xchgq %0, %%rsp; pushq $0; movq %0, %%rsp" : "+r"(page));
	}));

	EXPECT(madvise(top - PAGES * PAGE, PAGES * PAGE, MADV_DONTNEED), 0);
	return time;
}

static void run_sizes(const char *call, long (*batch)(void), int batches, int count)
{
	static const size_t sizes[] = { 1, 64, 1024, 8192 };
	char name[64];

	for (size_t i = 0; i < sizeof(sizes) / sizeof(*sizes); i++) {
		size = sizes[i];
		snprintf(name, sizeof(name), "%s %zu B", call, size);
		run(name, batch, batches, count);
	}
}

static void set_ukl_ret(const char *value)
{
	int fd = open("/sys/module/ukl/parameters/ret", O_WRONLY);

	EXPECT(write(fd, value, 1), 1);
	close(fd);
}

static void run_all(void)
{
	run("getppid", time_getppid, 10, CALLS);
	run_sizes("read", time_read, 1, CALLS);
	run_sizes("write", time_write, 1, CALLS);
	run_sizes("send", time_send, 50, MESSAGES);
	run_sizes("recv", time_recv, 50, MESSAGES);
	run("recv, empty", time_empty_recv, 5, CALLS);
	if (ukl_ring() == 0)
		run("ukl_tcp_recv, empty", time_empty_shortcut, 5, CALLS);
	run("fault, stack", time_stack, 8, PAGES);
	run("fault, heap write", time_heap_write, 8, PAGES);
	run("fault, heap read", time_heap_read, 8, PAGES);

	if (ukl_ring() == 0) {
		set_ukl_ret("0");
		run("without UKL_RET: fault, stack", time_stack, 8, PAGES);
		run("without UKL_RET: fault, heap write", time_heap_write, 8, PAGES);
		run("without UKL_RET: fault, heap read", time_heap_read, 8, PAGES);
		set_ukl_ret("1");
	}
}

static void open_sockets(void)
{
	struct sockaddr_in address = { AF_INET, 0, { htonl(INADDR_LOOPBACK) }, { 0 } };
	int listener = socket(AF_INET, SOCK_STREAM, 0), on = 1, room = 1 << 20;
	struct sockaddr *any = (struct sockaddr *)&address;
	socklen_t length = sizeof(address);

	sender = socket(AF_INET, SOCK_STREAM, 0);
	if (setsockopt(listener, SOL_SOCKET, SO_RCVBUFFORCE, &room, sizeof(room)) ||
	    setsockopt(sender, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on)) ||
	    bind(listener, any, length) || listen(listener, 1) ||
	    getsockname(listener, any, &length) || connect(sender, any, length))
		err(1, "connect");
	receiver = accept4(listener, NULL, NULL, SOCK_NONBLOCK);
}

int main(int argc, char **argv)
{
	open_sockets();
	file = memfd_create("calls", 0);
	EXPECT(write(file, buffer, sizeof(buffer)), sizeof(buffer));
	return run_cases(argc, argv, run_all);
}
