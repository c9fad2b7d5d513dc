/* SPDX-License-Identifier: GPL-2.0-only */
/* A loopback port that nothing in the guest listens on can lead to the host's loopback. */
#ifndef _NET_LOCALHOST_H
#define _NET_LOCALHOST_H

#include <net/sock.h>

void localhost_steer_tcp(struct sock *sk, const struct sockaddr_in *to);
int localhost_udp_device(const struct sock *sk, __be32 daddr, __be16 dport);

#endif /* _NET_LOCALHOST_H */
