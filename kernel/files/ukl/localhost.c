// SPDX-License-Identifier: GPL-2.0-only
/*
 * Makes localhost mean what it means on the host. What is sent to a loopback
 * port with no listener here leaves by the network card, with its address
 * unchanged, and the other side delivers it to its own loopback. Init turns
 * this on: see native/init/network.c.
 */
#include <linux/bitmap.h>
#include <linux/moduleparam.h>
#include <net/localhost.h>
#include <net/tcp.h>
#include <net/udp.h>

#define PORTS	(U16_MAX + 1)

/* In inet_flags, above those of the socket options: it was we who bound this to a device. */
#define STEERED	(BITS_PER_LONG - 1)

static int device;
module_param(device, int, 0600);
MODULE_PARM_DESC(device, "The index of the device that leads to the host, or 0");

static DECLARE_BITMAP(published, PORTS);

static int add_published(const char *text, const struct kernel_param *unused)
{
	u16 port;
	int err = kstrtou16(text, 10, &port);

	if (!err)
		set_bit(port, published);
	return err;
}

module_param_call(published, add_published, NULL, NULL, 0200);
MODULE_PARM_DESC(published, "Adds a TCP port of the host that would only lead back here");

static bool may_leave(const struct sock *sk, __be32 daddr, __be16 dport)
{
	return READ_ONCE(device) && ipv4_is_loopback(daddr) && dport &&
	       net_eq(sock_net(sk), &init_net);
}

/* For connect(). A socket that is used again gets a new decision. */
void localhost_steer_tcp(struct sock *sk, const struct sockaddr_in *to)
{
	struct inet_sock *inet = inet_sk(sk);
	__be32 daddr = to->sin_addr.s_addr;

	if (test_and_clear_bit(STEERED, &inet->inet_flags))
		WRITE_ONCE(sk->sk_bound_dev_if, 0);
	if (!may_leave(sk, daddr, to->sin_port) || test_bit(ntohs(to->sin_port), published))
		return;
	/* No answer from outside could reach a socket that is bound to loopback. */
	if (sk->sk_bound_dev_if || ipv4_is_loopback(inet->inet_saddr))
		return;

	guard(rcu)();
	if (inet_lookup_listener(&init_net, init_net.ipv4.tcp_death_row.hashinfo, NULL, 0, daddr,
				 inet->inet_sport, daddr, to->sin_port, LOOPBACK_IFINDEX, 0))
		return;
	set_bit(STEERED, &inet->inet_flags);
	WRITE_ONCE(sk->sk_bound_dev_if, READ_ONCE(device));
}

/* The device by which a datagram must leave, or 0 for the usual route. */
int localhost_udp_device(const struct sock *sk, __be32 daddr, __be16 dport)
{
	const struct inet_sock *inet = inet_sk(sk);

	if (!may_leave(sk, daddr, dport))
		return 0;

	guard(rcu)();
	if (__udp4_lib_lookup(&init_net, inet->inet_saddr ?: daddr, inet->inet_sport, daddr, dport,
			      LOOPBACK_IFINDEX, 0, init_net.ipv4.udp_table, NULL))
		return 0;
	return READ_ONCE(device);
}
