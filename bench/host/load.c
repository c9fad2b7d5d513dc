// SPDX-License-Identifier: MIT
/*
 * A closed-loop load generator that checks every byte of every reply.
 *
 *	load [ADDRESS:]PORT CONNECTIONS PIPELINE REQUEST_FILE REPLY_FILE [SMALLEST]
 *
 * ADDRESS is 127.0.0.1 by default.
 *
 * Each connection sends PIPELINE requests at once, and the next lot
 * when all are answered. In both files, STAMP stands for a number that differs
 * in each request, so a reply that is stale or another's is caught. In the
 * reply, a zero byte matches anything.
 *
 * For a mix of requests, give two folders. Each has files named 0, 1 and so on,
 * and every lot is of one pair, drawn from a fixed seed.
 *
 * SMALLEST is for echoes. Each request then counts for a size from that up to
 * the file's, drawn from a fixed seed, and the lot is cut short to match.
 *
 * Each line of input is a number of requests to make. Each line of output is
 * JSON: one when all have connected, then one for each line of input.
 */
#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define STAMP		"########"
#define STAMP_LENGTH	8
#define MAX_EVENTS	1024
#define PATIENCE_MS	120000

/* One message, repeated to fill a pipeline. */
struct template {
	char	*bytes;
	size_t	one, all;
	char	*stamp;
};

struct exchange {
	struct template request, reply;
};

struct connection {
	int		fd;
	struct exchange	*exchange;
	unsigned int	serial;
	size_t		sent, received;
	/* How much of the lot is left off, both ways. */
	size_t		cut;
	bool		blocked;
	double		started;
};

static struct exchange *exchanges;
static size_t exchange_count;
static int epoll, pipeline;
static size_t smallest;
static long to_start, to_finish, finished;
static double *latencies;

static void *allocate(size_t count, size_t size)
{
	void *memory = calloc(count, size);

	if (!memory)
		err(1, "calloc");
	return memory;
}

static double now_us(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1e6 + time.tv_nsec / 1e3;
}

static struct template read_template(const char *path)
{
	int fd = open(path, O_RDONLY);
	struct template t;
	struct stat file;

	if (fd < 0 || fstat(fd, &file))
		err(1, "%s", path);
	t.one = file.st_size;
	t.all = t.one * pipeline;
	t.bytes = allocate(t.all, 1);
	for (int i = 0; i < pipeline; i++) {
		if (pread(fd, t.bytes + i * t.one, t.one, 0) != file.st_size)
			err(1, "%s", path);
	}
	t.stamp = memmem(t.bytes, t.one, STAMP, STAMP_LENGTH);
	close(fd);
	return t;
}

static void add_exchange(const char *request, const char *reply)
{
	exchanges = reallocarray(exchanges, exchange_count + 1, sizeof(*exchanges));
	if (!exchanges)
		err(1, "reallocarray");
	exchanges[exchange_count++] = (struct exchange){ read_template(request), read_template(reply) };
}

static void read_exchanges(const char *requests, const char *replies)
{
	char request[PATH_MAX], reply[PATH_MAX];

	for (;;) {
		snprintf(request, sizeof(request), "%s/%zu", requests, exchange_count);
		snprintf(reply, sizeof(reply), "%s/%zu", replies, exchange_count);
		if (access(request, F_OK))
			break;
		add_exchange(request, reply);
	}
	if (!exchange_count)
		add_exchange(requests, replies);
}

static const char *stamped(struct template *t, unsigned int serial)
{
	for (int i = 0; t->stamp && i < pipeline; i++) {
		for (int digit = 0; digit < STAMP_LENGTH; digit++)
			t->stamp[i * t->one + digit] = 'a' + ((serial + i) >> 4 * digit & 15);
	}
	return t->bytes;
}

static void watch(int operation, struct connection *c)
{
	struct epoll_event event = { EPOLLIN | (c->blocked ? EPOLLOUT : 0), { .ptr = c } };

	if (epoll_ctl(epoll, operation, c->fd, &event))
		err(1, "epoll_ctl");
}

static void send_more(struct connection *c)
{
	struct template *request = &c->exchange->request;
	size_t length = request->all - c->cut;
	ssize_t sent = send(c->fd, stamped(request, c->serial) + c->sent, length - c->sent,
			    MSG_NOSIGNAL | MSG_DONTWAIT);

	if (sent < 0 && errno != EAGAIN)
		err(1, "send");
	if (sent > 0)
		c->sent += sent;
	if (c->blocked != (c->sent < length)) {
		c->blocked = !c->blocked;
		watch(EPOLL_CTL_MOD, c);
	}
}

static void start(struct connection *c)
{
	static unsigned short seed[3] = { 1, 2, 3 };
	static unsigned int serial;

	if (!to_start)
		return;
	to_start--;
	c->serial = serial += pipeline;
	c->cut = 0;
	c->exchange = &exchanges[exchange_count > 1 ? nrand48(seed) % exchange_count : 0];
	for (int i = 0; smallest && i < pipeline; i++)
		c->cut += nrand48(seed) % (c->exchange->request.one - smallest + 1);
	c->sent = 0;
	c->received = 0;
	c->started = now_us();
	send_more(c);
}

static void check(struct connection *c, const char *got, size_t length)
{
	const char *expected = stamped(&c->exchange->reply, c->serial) + c->received;

	if (length > c->exchange->reply.all - c->cut - c->received)
		errx(1, "the server sent more than its reply");
	if (!memcmp(got, expected, length))
		return;
	for (size_t i = 0; i < length; i++) {
		if (expected[i] && got[i] != expected[i])
			errx(1, "wrong reply at byte %zu", c->received + i);
	}
}

static void receive(struct connection *c)
{
	static char buffer[1 << 18];
	ssize_t length = recv(c->fd, buffer, sizeof(buffer), 0);

	if (length < 0)
		err(1, "recv");
	if (!length)
		errx(1, "the server closed a connection");
	check(c, buffer, length);
	c->received += length;
	if (c->received == c->exchange->reply.all - c->cut) {
		latencies[finished++] = now_us() - c->started;
		start(c);
	}
}

/* Makes @lots pipelines of requests over @count connections, and fills in latencies[]. */
static void run(struct connection *connections, int count, long lots)
{
	static struct epoll_event events[MAX_EVENTS];

	free(latencies);
	latencies = allocate(lots, sizeof(*latencies));
	to_start = lots;
	to_finish = lots;
	finished = 0;
	for (int i = 0; i < count; i++)
		start(&connections[i]);

	while (finished < to_finish) {
		int ready = epoll_wait(epoll, events, MAX_EVENTS, PATIENCE_MS);

		if (!ready)
			errx(1, "the server stopped answering");
		for (int i = 0; i < ready; i++) {
			if (events[i].events & EPOLLOUT)
				send_more(events[i].data.ptr);
			if (events[i].events & ~EPOLLOUT)
				receive(events[i].data.ptr);
		}
	}
}

static struct sockaddr_in parse_address(char *text)
{
	char *port = strchr(text, ':');

	if (port)
		*port++ = '\0';
	return (struct sockaddr_in){
		.sin_family = AF_INET,
		.sin_port = htons(atoi(port ?: text)),
		.sin_addr.s_addr = port ? inet_addr(text) : htonl(INADDR_LOOPBACK),
	};
}

/* Each waits for a reply, so that no round pays for a connection that is still being set up. */
static void open_connection(struct connection *c, struct sockaddr_in address)
{
	int on = 1;

	c->fd = socket(AF_INET, SOCK_STREAM, 0);
	if (c->fd < 0 || setsockopt(c->fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on)) ||
	    connect(c->fd, (struct sockaddr *)&address, sizeof(address)))
		err(1, "connect");
	watch(EPOLL_CTL_ADD, c);
	run(c, 1, 1);
}

static int ascending(const void *a, const void *b)
{
	double x = *(const double *)a, y = *(const double *)b;

	return (x > y) - (x < y);
}

static void mix_sizes(const char *least)
{
	const struct template *request = &exchanges->request, *reply = &exchanges->reply;

	smallest = strtoul(least, NULL, 10);
	if (!smallest || smallest > request->one)
		errx(2, "the smallest size must be from 1 to that of the request");
	if (exchange_count > 1 ||
	    (smallest < request->one &&
	     (reply->one != request->one || memcmp(reply->bytes, request->bytes, reply->one))))
		errx(2, "only an echo server can take mixed sizes");
}

int main(int argc, char **argv)
{
	struct connection *connections;
	struct sockaddr_in address;
	struct rlimit descriptors;
	long requests;
	int count;

	if (argc < 6 || argc > 7 || (count = atoi(argv[2])) < 1 || (pipeline = atoi(argv[3])) < 1)
		errx(2, "usage: load [ADDRESS:]PORT CONNECTIONS PIPELINE REQUEST_FILE REPLY_FILE [SMALLEST]");
	getrlimit(RLIMIT_NOFILE, &descriptors);
	descriptors.rlim_cur = descriptors.rlim_max;
	setrlimit(RLIMIT_NOFILE, &descriptors);
	setlinebuf(stdout);

	read_exchanges(argv[4], argv[5]);
	if (argc == 7)
		mix_sizes(argv[6]);
	address = parse_address(argv[1]);
	epoll = epoll_create1(0);
	connections = allocate(count, sizeof(*connections));
	for (int i = 0; i < count; i++)
		open_connection(&connections[i], address);
	printf("{\"connected\":%d}\n", count);

	while (scanf("%ld", &requests) == 1 && requests > 0) {
		long lots = (requests + pipeline - 1) / pipeline;
		double began = now_us(), elapsed;

		run(connections, count, lots);
		elapsed = now_us() - began;
		qsort(latencies, lots, sizeof(*latencies), ascending);
		printf("{\"requests\":%ld,\"elapsedUs\":%.0f,\"p50Us\":%.0f,\"p99Us\":%.0f}\n",
		       lots * pipeline, elapsed, latencies[lots / 2], latencies[lots * 99 / 100]);
	}
	return 0;
}
