// SPDX-License-Identifier: MIT
/* Makes the tap of `--network tap`. A container's first process has this, and so has the addon. */
#include <net/if.h>
#include <netinet/in.h>

#include <errno.h>
#include <fcntl.h>
#include <linux/if_tun.h>
#include <linux/netfilter_ipv4/ip_tables.h>
#include <linux/netlink.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tap.h"

/* Those of iptables-legacy, which netlink does not show. To ask without its module would load that. */
static bool has_inbound_nat(void)
{
	struct ipt_getinfo info = { .name = "nat" };
	int fd = access("/proc/net/ip_tables_names", F_OK) ? -1 : socket(AF_INET, SOCK_DGRAM, 0);
	bool is_known = !getsockopt(fd, IPPROTO_IP, IPT_SO_GET_INFO, &info, &(socklen_t){ sizeof(info) });

	close(fd);
	return is_known && info.hook_entry[NF_INET_PRE_ROUTING] != info.underflow[NF_INET_PRE_ROUTING];
}

/*
 * The device lasts as long as our descriptor, whose queue is detached and so takes no packets.
 * QEMU adds its own queues by name, which the owner may do with no capability.
 */
void offer_tap(char *offer, size_t room, int socket_flags)
{
	struct ifreq tap = {
		.ifr_name = "ukl%d",
		.ifr_flags = IFF_TAP | IFF_NO_PI | IFF_VNET_HDR | IFF_MULTI_QUEUE,
	};
	struct ifreq detach = { .ifr_flags = IFF_DETACH_QUEUE };
	int fd = open("/dev/net/tun", O_RDWR | O_CLOEXEC);
	int type = SOCK_RAW | SOCK_NONBLOCK | socket_flags, route, netfilter;

	if (fd < 0 && errno == EACCES)
		snprintf(offer, room, "user %u has no right to open /dev/net/tun", geteuid());
	else if (fd < 0 || ioctl(fd, TUNSETIFF, &tap) || ioctl(fd, TUNSETOWNER, geteuid()) ||
		 ioctl(fd, TUNSETQUEUE, &detach))
		snprintf(offer, room, errno == ENOENT ? "there is no /dev/net/tun" :
							"/dev/net/tun gives no device");
	else if ((route = socket(AF_NETLINK, type, NETLINK_ROUTE)) < 0 ||
		 (netfilter = socket(AF_NETLINK, type, NETLINK_NETFILTER)) < 0)
		snprintf(offer, room, "the kernel has no netfilter");
	else
		snprintf(offer, room, "%s %d %d %d", tap.ifr_name, route, netfilter, has_inbound_nat());
}
