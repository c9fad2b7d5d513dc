// SPDX-License-Identifier: MIT
/*
 * The C server on io_uring, with all that makes it cheap: one system call for a
 * batch, deferred task work, registered files, and multishot receives into
 * provided buffers, which are sent back from where they lie.
 */
#include <errno.h>
#include <liburing.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "listener.h"

#define MAX_PEERS	4096
#define BUFFERS		1024
#define BUFFER_SIZE	65536
#define NONE		(-1)

enum operation { ACCEPT, RECEIVE, SEND, CLOSE };

/* Its buffers wait in a list. Only the first is being sent, or they might change places. */
struct peer {
	int	first, last;
	bool	starved, ended;
};

struct buffer {
	int	length, next;
};

static struct io_uring ring;
static struct io_uring_buf_ring *provided;
static struct peer peers[MAX_PEERS];
static struct buffer buffers[BUFFERS];
static char memory[BUFFERS][BUFFER_SIZE] __attribute__((aligned(4096)));
static int listener, returned, starved;

static void check(int result, const char *what)
{
	if (result < 0) {
		errno = -result;
		err(1, "%s", what);
	}
}

static struct io_uring_sqe *next_entry(void)
{
	struct io_uring_sqe *entry;

	while (!(entry = io_uring_get_sqe(&ring)))
		check(io_uring_submit(&ring), "submit");
	return entry;
}

static void label(struct io_uring_sqe *entry, enum operation operation, int peer, int flags)
{
	entry->user_data = peer << 2 | operation;
	entry->flags = flags;
}

static void start_accepting(void)
{
	struct io_uring_sqe *entry = next_entry();

	io_uring_prep_multishot_accept_direct(entry, listener, NULL, NULL, 0);
	label(entry, ACCEPT, 0, 0);
}

static void start_receiving(int peer)
{
	struct io_uring_sqe *entry = next_entry();

	io_uring_prep_recv_multishot(entry, peer, NULL, 0, 0);
	label(entry, RECEIVE, peer, IOSQE_FIXED_FILE | IOSQE_BUFFER_SELECT);
	entry->buf_group = 0;
}

/* Sends @peer's first buffer, or closes it if nothing more will come. */
static void carry_on(int peer)
{
	int first = peers[peer].first;
	struct io_uring_sqe *entry;

	if (first != NONE) {
		entry = next_entry();
		io_uring_prep_send(entry, peer, memory[first], buffers[first].length,
				   MSG_WAITALL | MSG_NOSIGNAL);
		label(entry, SEND, peer, IOSQE_FIXED_FILE);
	} else if (peers[peer].ended) {
		entry = next_entry();
		io_uring_prep_close_direct(entry, peer);
		label(entry, CLOSE, peer, 0);
	}
}

static void provide(int buffer)
{
	io_uring_buf_ring_add(provided, memory[buffer], BUFFER_SIZE, buffer, BUFFERS - 1, returned++);
}

static void on_receive(int index, const struct io_uring_cqe *done)
{
	struct peer *peer = &peers[index];
	bool idle = peer->first == NONE;

	if (done->res > 0) {
		int buffer = done->flags >> IORING_CQE_BUFFER_SHIFT;

		buffers[buffer] = (struct buffer){ done->res, NONE };
		*(idle ? &peer->first : &buffers[peer->last].next) = buffer;
		peer->last = buffer;
		if (!(done->flags & IORING_CQE_F_MORE))
			start_receiving(index);
	} else if (done->res == -ENOBUFS) {
		peer->starved = true;
		starved++;
	} else {
		peer->ended = true;
	}
	if (idle)
		carry_on(index);
}

static void complete(const struct io_uring_cqe *done)
{
	int peer = done->user_data >> 2;

	switch (done->user_data & 3) {
	case ACCEPT:
		check(done->res, "accept");
		peers[done->res] = (struct peer){ .first = NONE };
		start_receiving(done->res);
		if (!(done->flags & IORING_CQE_F_MORE))
			start_accepting();
		break;
	case RECEIVE:
		on_receive(peer, done);
		break;
	case SEND:
		/* If it failed, so will the receive. */
		provide(peers[peer].first);
		peers[peer].first = buffers[peers[peer].first].next;
		carry_on(peer);
		break;
	}
}

static void publish_buffers(void)
{
	io_uring_buf_ring_advance(provided, returned);
	returned = 0;
	for (int peer = 0; starved; peer++) {
		if (!peers[peer].starved)
			continue;
		peers[peer].starved = false;
		starved--;
		start_receiving(peer);
	}
}

static void open_ring(void)
{
	struct io_uring_buf_reg group = { .ring_entries = BUFFERS };
	struct rlimit files = { MAX_PEERS, MAX_PEERS };

	setrlimit(RLIMIT_NOFILE, &files);
	check(io_uring_queue_init(MAX_PEERS, &ring, IORING_SETUP_SINGLE_ISSUER |
				  IORING_SETUP_DEFER_TASKRUN), "io_uring_setup");
	check(io_uring_register_ring_fd(&ring), "register the ring");
	check(io_uring_register_files_sparse(&ring, MAX_PEERS), "register files");

	provided = aligned_alloc(4096, BUFFERS * sizeof(struct io_uring_buf));
	io_uring_buf_ring_init(provided);
	group.ring_addr = (unsigned long)provided;
	check(io_uring_register_buf_ring(&ring, &group, 0), "register buffers");
	for (int buffer = 0; buffer < BUFFERS; buffer++)
		provide(buffer);
}

int main(void)
{
	listener = open_listener();
	open_ring();
	start_accepting();

	for (;;) {
		unsigned int head, count = 0;
		struct io_uring_cqe *done;

		publish_buffers();
		io_uring_submit_and_wait(&ring, 1);
		io_uring_for_each_cqe(&ring, head, done) {
			complete(done);
			count++;
		}
		io_uring_cq_advance(&ring, count);
	}
}
