// SPDX-License-Identifier: MIT
/* The shortcuts on the way in must change nothing that a program can see. */
#include <arpa/inet.h>
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <sys/epoll.h>

#include "guest.h"

#define PATIENCE_MS	60000
/* Many times what an answer takes, unless the host is very busy. */
#define SILENCE_MS	100

/* The host echoes a line that begins with "echo", and forges packets after "forge". */
static int ask(const char *line, void (*prepare)(int fd))
{
	int fd = dial_greeted(NEAR);

	CHECK(read(fd, (char[2]){ 0 }, 2) == 2);
	if (prepare)
		prepare(fd);
	CHECK(write(fd, line, strlen(line)) > 0);
	return fd;
}

static void drop_all(int fd)
{
	struct sock_fprog filter = { 1, &(struct sock_filter)BPF_STMT(BPF_RET, 0) };

	CHECK(!setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter)));
}

static void demand_neighbour(int fd)
{
	set_option(fd, IPPROTO_IP, IP_MINTTL, 255);
}

static bool sees_echo(int domain, int protocol)
{
	int observer = socket(domain, SOCK_RAW, protocol), fd = ask("echo seen\n", NULL);
	struct sockaddr_storage from;
	char packet[2000];
	bool seen = false;
	ssize_t size;

	CHECK(observer >= 0 && is_readable(fd, PATIENCE_MS));
	while ((size = recvfrom(observer, packet, sizeof(packet), MSG_DONTWAIT,
				(struct sockaddr *)&from, &(socklen_t){ sizeof(from) })) > 0)
		seen |= !!memmem(packet, size, "SEEN", 4);
	close(observer);
	return seen;
}

/* Prints what epoll says of input, once it has been made to look again. */
static void report(const char *state, int epoll, int fd)
{
	struct epoll_event event = { EPOLLIN | EPOLLPRI | EPOLLRDHUP, { 0 } };

	CHECK(!epoll_ctl(epoll, EPOLL_CTL_MOD, fd, &event));
	printf("epoll-%s %u\n", state, epoll_wait(epoll, &event, 1, 0) ? event.events : 0);
}

static void try_epoll(void)
{
	struct sockaddr_in address = { AF_INET, htons(PORT), { htonl(INADDR_LOOPBACK) }, { 0 } };
	int listener = socket(AF_INET, SOCK_STREAM, 0), epoll = epoll_create1(0), fd, peer;
	struct epoll_event event = { EPOLLIN, { 0 } };
	char bytes[8];

	CHECK(!bind(listener, (struct sockaddr *)&address, sizeof(address)) && !listen(listener, 1));
	peer = dial("127.0.0.1");
	fd = accept(listener, NULL, NULL);
	CHECK(!epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event));

	/* Over loopback, every write is there when it returns. */
	for (int i = 0; i < 6; i++)
		CHECK(write(peer, "x", 1) == 1);
	printf("loopback-at-once %zd\n", recv(fd, bytes, sizeof(bytes), MSG_DONTWAIT | MSG_PEEK));
	report("data", epoll, fd);
	CHECK(read(fd, bytes, 5) == 5);
	set_option(fd, SOL_SOCKET, SO_RCVLOWAT, 2);
	report("too-little", epoll, fd);
	set_option(fd, SOL_SOCKET, SO_RCVLOWAT, 1);
	report("enough", epoll, fd);
	CHECK(read(fd, bytes, 1) == 1);
	report("drained", epoll, fd);
	CHECK(send(peer, "!", 1, MSG_OOB) == 1);
	report("urgent", epoll, fd);
	CHECK(!shutdown(fd, SHUT_RD));
	report("shut", epoll, fd);
	CHECK(write(fd, "unread", 6) == 6 && !close(peer));
	report("reset", epoll, fd);
}

void try_input(void)
{
	long direct = counter("PacketsDirect");
	int fd = ask("forge\n", NULL);
	char got[8] = "";

	CHECK(is_readable(fd, PATIENCE_MS) && read(fd, got, sizeof(got) - 1) > 0);
	printf("took-only-the-sound-packet %d\n", !strcmp(got, "good"));
	/* A packet that arrives behind an unusual one goes the ordinary way, so one is too few. */
	fd = ask("echo\n", NULL);
	for (int i = 0; i < 20; i++) {
		CHECK(is_readable(fd, PATIENCE_MS) && read(fd, got, sizeof(got)) > 0);
		CHECK(write(fd, "echo\n", 5) == 5);
	}
	printf("direct %ld\n", counter("PacketsDirect") - direct);

	printf("capture-sees %d\n", sees_echo(AF_PACKET, htons(ETH_P_ALL)));
	printf("ip-capture-sees %d\n", sees_echo(AF_PACKET, htons(ETH_P_IP)));
	printf("raw-socket-sees %d\n", sees_echo(AF_INET, IPPROTO_TCP));
	printf("passes-filter %d\n", is_readable(ask("echo\n", drop_all), SILENCE_MS));
	printf("passes-min-ttl %d\n", is_readable(ask("echo\n", demand_neighbour), SILENCE_MS));
	try_epoll();
}
