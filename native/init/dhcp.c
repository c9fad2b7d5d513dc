// SPDX-License-Identifier: MIT
/* Starts dhcp.sh, because the kernel's own DHCP client asks once and never renews. */
#include <errno.h>
#include <net/if.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "init.h"

/* src/image/system.ts puts it there. */
#define SCRIPT		"/usr/lib/ukl-dhcp"

/* As long as a bridge with spanning tree keeps a new port closed. */
#define WAIT_SECONDS	30
#define POLLS_A_SECOND	50

/* ip=METHOD, or ip=ADDRESS:SERVER:GATEWAY:NETMASK:NAME:DEVICE:METHOD. NULL if it is not DHCP. */
static char *dhcp_device(void)
{
	char *rest = kernel_parameter("ip"), *fields[7];

	if (!rest)
		return "eth0";
	if (!strchr(rest, ':'))
		rest = text("::::::%s", rest);
	for (int i = 0; i < 7; i++)
		fields[i] = rest ? strsep(&rest, ":") : "";
	if (*fields[0] && strcmp(fields[0], "0.0.0.0"))
		return NULL;
	if (*fields[6] && strncmp(fields[6], "dhcp", 4) && strcmp(fields[6], "on") &&
	    strcmp(fields[6], "any"))
		return NULL;
	return *fields[5] ? fields[5] : "eth0";
}

/* The script writes this file last. */
static bool has_lease(void)
{
	return !access("/etc/resolv.conf", F_OK);
}

static bool wait_for_card(const char *device, unsigned int seconds)
{
	for (unsigned int i = 0; i < seconds * POLLS_A_SECOND && !if_nametoindex(device); i++) {
		if (i == POLLS_A_SECOND)
			dprintf(STDERR_FILENO, "ukl: waiting for the network card %s\n", device);
		usleep(1000000 / POLLS_A_SECOND);
	}
	if (if_nametoindex(device))
		return true;
	warning("no network card %s appeared in %u s, so there is no network. %s", device, seconds,
		"--kernel-config can add a driver, and --kernel-arg ip=off does without.");
	return false;
}

bool start_dhcp(const struct launch *launch)
{
	char *device = dhcp_device(), *argv[] = { SCRIPT, "run", device, NULL };
	char *env[] = { "PATH=/usr/bin", NULL };
	unsigned int seconds = seconds_setting("UKL_DHCP_SECONDS", WAIT_SECONDS);

	/* Virtio's cards are all there by now. Hyper-V offers its own when it is ready. */
	if (!device || !(launch->on_disk ? wait_for_card(device, seconds) : if_nametoindex(device)))
		return false;
	errno = posix_spawn(NULL, SCRIPT, NULL, NULL, argv, env);
	if (errno)
		fail("start the DHCP client");

	for (unsigned int i = 0; i < seconds * POLLS_A_SECOND && !has_lease(); i++)
		usleep(1000000 / POLLS_A_SECOND);
	if (!has_lease())
		warning("no DHCP server answered on %s in %u s. %s", device, seconds,
			"The application starts with no address, and the machine keeps asking.");
	return true;
}
