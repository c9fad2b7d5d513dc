/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * A turn is what a thread does between two waits for events. Its writes go into
 * their TCP sockets at once, but TCP is told to send them only when the turn
 * ends, so that their packets share one plug. <linux/ukl.h> has ukl_end_turn().
 */
#ifndef _NET_UKL_TURN_H
#define _NET_UKL_TURN_H

#include <net/sock.h>

#ifdef CONFIG_UKL

bool ukl_turn_holds_write(void);
struct ukl_hold *ukl_lock_hold(void);
void ukl_hold_socket(struct ukl_hold *hold, struct sock *sk, unsigned int length);
void ukl_unlock_hold(struct ukl_hold *hold);
void ukl_note_empty_read(void);
void __ukl_push_held(struct sock *sk);

/*
 * Whoever locks a socket finds it as if nothing had been held. So a close, a
 * reset or a new option comes after the writes that came before it.
 */
static inline void ukl_push_held(struct sock *sk)
{
	if (sock_flag(sk, SOCK_UKL_HELD))
		__ukl_push_held(sk);
}

#else

static inline void ukl_push_held(struct sock *sk) { }

#endif /* CONFIG_UKL */
#endif /* _NET_UKL_TURN_H */
