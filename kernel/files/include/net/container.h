/* SPDX-License-Identifier: GPL-2.0-only */
/* The guest stands in for a container, whose ports and addresses are outside it. */
#ifndef _NET_CONTAINER_H
#define _NET_CONTAINER_H

#include <net/sock.h>

void container_ports_changed(void);
void container_udp_bound(const struct sock *sk, unsigned short port);
__be32 container_bind_address(const struct sock *sk, __be32 wanted);
__be32 container_shown_address(const struct sock *sk, __be32 bound);

#endif /* _NET_CONTAINER_H */
