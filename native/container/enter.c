// SPDX-License-Identifier: MIT
/*
 * In an OCI image, each of the guest's programs is a script for this one. So `docker exec`,
 * `kubectl exec` and exec probes run their command in the guest, through src/cli/container-exec.ts.
 */
#include <err.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "shared.h"

#define SCRIPT	"/ukl/dist/cli/container-exec.js"

/* The socket is on this descriptor, for that script and for the check of a caller alike. */
#define SOCKET	3

/* The other containers of a pod share the socket's name space, but their processes have no number here. */
static int is_from_this_container(int fd, struct ucred *peer)
{
	return !getsockopt(fd, SOL_SOCKET, SO_PEERCRED, peer, &(socklen_t){ sizeof(*peer) }) && peer->pid;
}

/* Its arguments are the count of the variables, the variables, and then the command. */
static _Noreturn void start_script(int argc, char **argv)
{
	char *clean[] = { NULL }, **command, **word, digits[16];
	int count = 0;

	while (environ[count])
		count++;
	word = command = calloc(5 + count + argc, sizeof(*command));
	if (!command)
		err(FAILURE, "allocate memory");
	snprintf(digits, sizeof(digits), "%d", count);
	word = mempcpy(word, (char *[]){ NODE, "--", SCRIPT, digits }, 4 * sizeof(*word));
	word = mempcpy(word, environ, count * sizeof(*word));
	memcpy(word, argv, argc * sizeof(*word));
	execve(NODE, command, clean);
	err(FAILURE, "start %s", NODE);
}

int main(int argc, char **argv)
{
	struct sockaddr_un address;
	struct ucred peer;
	int fd;

	if (argc == 1 && !strcmp(argv[0], "--check-caller"))
		return !(is_from_this_container(SOCKET, &peer) && (!peer.uid || peer.uid == getuid()));

	if (argc < 2)
		errx(FAILURE, "give a command to run in the guest");
	fd = socket(AF_UNIX, SOCK_STREAM, 0);
	if (connect(fd, (struct sockaddr *)&address, exec_address(&address)) ||
	    !is_from_this_container(fd, &peer))
		errx(FAILURE, "this container has no guest to run it in. /ukl/bin has programs that run outside.");
	if (dup2(fd, SOCKET) < 0)
		err(FAILURE, "pass on the socket");
	start_script(argc - 1, argv + 1);
}
