// SPDX-License-Identifier: MIT
#include <arpa/inet.h>
#include <net/if.h>
#include <net/route.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "init.h"

#define HOSTNAME "ukl"

static struct sockaddr ipv4(const char *address)
{
	union {
		struct sockaddr any;
		struct sockaddr_in in;
	} result = { .in = { .sin_family = AF_INET, .sin_addr.s_addr = inet_addr(address) } };

	return result.any;
}

static void configure(int fd, const char *interface, unsigned long request, struct ifreq value)
{
	snprintf(value.ifr_name, sizeof(value.ifr_name), "%s", interface);
	if (ioctl(fd, request, &value))
		fail("configure %s", interface);
}

static void bring_up(int fd, const char *interface, const char *address, short flags)
{
	struct ifreq netmask = { .ifr_addr = ipv4("255.255.255.0") };

	if (address) {
		configure(fd, interface, SIOCSIFADDR, (struct ifreq){ .ifr_addr = ipv4(address) });
		configure(fd, interface, SIOCSIFNETMASK, netmask);
	}
	configure(fd, interface, SIOCSIFFLAGS, (struct ifreq){ .ifr_flags = IFF_UP | flags });
}

static void configure_ethernet(int fd, const struct launch *launch)
{
	struct rtentry route = {
		.rt_dst = ipv4("0.0.0.0"),
		.rt_genmask = ipv4("0.0.0.0"),
		.rt_gateway = ipv4(launch->gateway),
		.rt_flags = RTF_UP | RTF_GATEWAY,
	};

	/*
	 * The host forwards published TCP ports to our 127.0.0.1, so that they reach a server
	 * that listens on localhost, as Fastify does by default.
	 */
	write_file("/proc/sys/net/ipv4/conf/eth0/route_localnet", "1");
	bring_up(fd, "eth0", launch->address, IFF_MULTICAST);
	if (ioctl(fd, SIOCADDRT, &route))
		fail("add the default route");
}

/* See kernel/files/ukl/localhost.c. @published has commas between its ports. */
static void share_localhost(char *published)
{
	for (char *port; (port = strsep(&published, ",")) && *port;)
		write_file("/sys/module/localhost/parameters/published", port);
	/* The answers come from 127.0.0.1, which is our own address too. */
	write_file("/proc/sys/net/ipv4/conf/eth0/accept_local", "1");
	write_file("/sys/module/localhost/parameters/device", text("%u", if_nametoindex("eth0")));
}

void start_network(const struct launch *launch)
{
	const char *hostname = launch->hostname ?: HOSTNAME;
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	if (fd < 0 || sethostname(hostname, strlen(hostname)))
		fail("start the network");
	bring_up(fd, "lo", NULL, 0);
	if (launch->address)
		configure_ethernet(fd, launch);
	if (launch->localhost)
		share_localhost(launch->localhost);
	if (launch->aliases)
		write_file("/sys/module/container/parameters/addresses", launch->aliases);
	if (launch->relay)
		bring_up(fd, "eth1", launch->relay, IFF_NOARP);
	close(fd);

	if (launch->nameserver)
		write_file("/etc/resolv.conf", text("nameserver %s\n", launch->nameserver));
	/* What the kernel learned from ip= is there, in the same format. */
	else if (!start_dhcp(launch) && symlink("/proc/net/pnp", "/etc/resolv.conf"))
		fail("create /etc/resolv.conf");
}
