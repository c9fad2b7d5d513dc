// SPDX-License-Identifier: MIT
/*
 * In a container, programs expect process 1 to be the application: they signal it, and write to
 * its output. And every port on which the guest listens is to be open on the container.
 */
#include <errno.h>
#include <fcntl.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "init.h"

/* The states of /proc/net: TCP_LISTEN, and for UDP that has no peer, TCP_CLOSE. */
#define LISTENING	0x0a
#define UNCONNECTED	0x07

static atomic_uint pending;
static sem_t signalled;

static void on_signal(int signal)
{
	pending |= 1u << signal;
	sem_post(&signalled);
}

static void *pass_on_signals(void *unused)
{
	for (;;) {
		unsigned int signals = sem_wait(&signalled) ? 0 : atomic_exchange(&pending, 0);

		for (int signal = 1; signal < 32; signal++) {
			if (signals & 1u << signal && application_pid())
				signal_application(application_pid(), signal);
		}
	}
	return unused;
}

/* Sends each as the table has it: "ADDRESS:PORT", in hexadecimal. */
static void report_ports(const char *table, unsigned int wanted)
{
	char path[32], line[256], address[48];
	unsigned int state;
	FILE *file;

	snprintf(path, sizeof(path), "/proc/net/%s", table);
	file = fopen(path, "re");
	while (file && fgets(line, sizeof(line), file)) {
		if (sscanf(line, "%*u: %47s %*s %x", address, &state) != 2)
			continue;
		if (state == wanted)
			host_send("port=%.3s %s", table, address);
		/* The listeners come first, and there may be very many connections. */
		else if (wanted == LISTENING)
			break;
	}
	if (file)
		fclose(file);
}

/* See kernel/files/ukl/container.c, and src/container/ports.ts. */
static void *follow_ports(void *unused)
{
	int changes = open("/proc/ukl_port_change", O_RDONLY | O_CLOEXEC);
	char nothing;

	while (TEMP_FAILURE_RETRY(read(changes, &nothing, 1)) == 0) {
		report_ports("tcp", LISTENING);
		report_ports("tcp6", LISTENING);
		report_ports("udp", UNCONNECTED);
		report_ports("udp6", UNCONNECTED);
		host_send("ports=");
	}
	return unused;
}

void container_begin(const int stdio[3])
{
	static const int passed[] = { SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2 };
	struct sigaction action = { .sa_handler = on_signal, .sa_flags = SA_RESTART };

	sem_init(&signalled, 0, 0);
	for (size_t i = 0; i < sizeof(passed) / sizeof(*passed); i++)
		sigaction(passed[i], &action, NULL);
	start_thread(pass_on_signals, NULL);
	start_thread(follow_ports, NULL);
	dup2(stdio[STDOUT_FILENO], STDOUT_FILENO);
	dup2(stdio[STDERR_FILENO], STDERR_FILENO);
}

/* The output cannot end while we hold it. Our input is still the console. */
void container_end(void)
{
	dup2(STDIN_FILENO, STDOUT_FILENO);
	dup2(STDIN_FILENO, STDERR_FILENO);
}
