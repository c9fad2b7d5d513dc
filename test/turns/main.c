// SPDX-License-Identifier: MIT
/* An ordinary program. Each line that it prints is a name and a number. */
#include <arpa/inet.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>

#include "guest.h"

void set_option(int fd, int level, int name, int value)
{
	CHECK(!setsockopt(fd, level, name, &value, sizeof(value)));
}

bool is_readable(int fd, int timeout_ms)
{
	return poll(&(struct pollfd){ fd, POLLIN, 0 }, 1, timeout_ms) == 1;
}

int dial(const char *host)
{
	struct sockaddr_in to = { AF_INET, htons(PORT), { inet_addr(host) }, { 0 } };
	int fd = socket(AF_INET, SOCK_STREAM, 0);

	set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
	CHECK(!connect(fd, (struct sockaddr *)&to, sizeof(to)));
	return fd;
}

/* The greeting stays unread. After it no packet comes in, which would make TCP send. */
int dial_greeted(const char *host)
{
	int fd = dial(host);

	CHECK(is_readable(fd, 60000));
	return fd;
}

void await_acks(int fd)
{
	for (int left, tries = 0; !ioctl(fd, SIOCOUTQ, &left) && left; tries++) {
		CHECK(tries < 100000);
		usleep(200);
	}
}

long counter(const char *name)
{
	FILE *file = fopen("/proc/net/ukl", "r");
	char found[64];
	long value;

	do
		CHECK(fscanf(file, "%63s %ld", found, &value) == 2);
	while (strcmp(found, name));
	fclose(file);
	return value;
}

/* With an argument it leaves out the endings, which take long and concern held packets alone. */
int main(int argc, char **argv)
{
	FILE *setting = fopen("/proc/sys/net/ipv4/tcp_timestamps", "w");
	unsigned short selector;

	/* With no random offset, a packet's timestamp is CLOCK_MONOTONIC in milliseconds. */
	CHECK(setting && fputs("2", setting) >= 0 && !fclose(setting));
	setlinebuf(stdout);
	__asm__("mov %%cs, %0" : "=r"(selector));
	printf("ring %d\n", selector & 3);

	if (argc == 1)
		try_endings();
	try_batches();
	try_input();
	return 0;
}
