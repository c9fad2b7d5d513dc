// SPDX-License-Identifier: GPL-2.0-only
/*
 * What the guest's network needs in order to stand in for a container's. Init
 * is the other half: see native/init/container.c.
 */
#include <linux/moduleparam.h>
#include <linux/proc_fs.h>
#include <net/container.h>
#include <net/ip.h>

#define MAX_ADDRESSES	9

/*
 * The container's addresses are not given to a device here, or the guest could
 * no longer reach the rest of its pod at them. They are other names for ours.
 */
static u32 addresses[MAX_ADDRESSES];
static unsigned int count;
module_param_array(addresses, uint, &count, 0600);
MODULE_PARM_DESC(addresses, "The guest's IPv4 address, and then the container's, as numbers");

static bool has_aliases(const struct sock *sk)
{
	return count > 1 && net_eq(sock_net(sk), &init_net);
}

__be32 container_bind_address(const struct sock *sk, __be32 wanted)
{
	for (unsigned int i = 1; i < count && has_aliases(sk); i++) {
		if (wanted == htonl(addresses[i]))
			return htonl(addresses[0]);
	}
	return wanted;
}

__be32 container_shown_address(const struct sock *sk, __be32 bound)
{
	return has_aliases(sk) && bound == htonl(addresses[0]) ? htonl(addresses[1]) : bound;
}

static DECLARE_WAIT_QUEUE_HEAD(waiters);
static atomic_t changed;

void container_ports_changed(void)
{
	atomic_set(&changed, 1);
	wake_up_interruptible(&waiters);
}

/* Every lookup of a name takes a port, and must not wake init. */
void container_udp_bound(const struct sock *sk, unsigned short port)
{
	int low, high;

	inet_get_local_port_range(sock_net(sk), &low, &high);
	if (port < low || port > high)
		container_ports_changed();
}

/* It gives no bytes, and returns once a port has opened or closed since the last time. */
static ssize_t await_change(struct file *file, char __user *into, size_t size, loff_t *position)
{
	return wait_event_interruptible(waiters, atomic_xchg(&changed, 0));
}

static const struct proc_ops change_operations = { .proc_read = await_change };

static int __init container_init(void)
{
	proc_create("ukl_port_change", 0400, NULL, &change_operations);
	return 0;
}
device_initcall(container_init);
