// SPDX-License-Identifier: MIT
/*
 * A Unix socket in a container's volume may be a sidecar's, outside the guest, where the guest's
 * kernel cannot reach it. The connection then goes by TCP to src/container/socket-relay.ts.
 */
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <netinet/tcp.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

/* "ADDRESS PORT SECRET". Only a container's guest has it. */
#define RELAY_FILE	"/etc/ukl-socket-relay"

int __connect(int fd, const struct sockaddr *address, socklen_t size);

/* The relay refuses a path that is in no volume. */
static bool may_be_outside(int fd, const struct sockaddr_un *address, size_t size, char *real)
{
	char path[sizeof(address->sun_path) + 1] = "";
	int type = 0;

	memcpy(path, address->sun_path, size - offsetof(struct sockaddr_un, sun_path));
	getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &(socklen_t){ sizeof(type) });
	return type == SOCK_STREAM && !access(RELAY_FILE, F_OK) && realpath(path, real);
}

/* Returns 0 once @relay leads to @path, or an errno. */
static int ask_relay(int relay, const char *path)
{
	struct sockaddr_in to = { .sin_family = AF_INET };
	char address[INET_ADDRSTRLEN], secret[65];
	FILE *file = fopen(RELAY_FILE, "re");
	unsigned char answer = ECONNREFUSED;
	bool is_known = file && fscanf(file, "%15s %hu %64s", address, &to.sin_port, secret) == 3;

	if (file)
		fclose(file);
	if (!is_known)
		return ECONNREFUSED;
	to.sin_addr.s_addr = inet_addr(address);
	to.sin_port = htons(to.sin_port);
	setsockopt(relay, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
	if (!TEMP_FAILURE_RETRY(__connect(relay, (struct sockaddr *)&to, sizeof(to))) &&
	    dprintf(relay, "%s%s%c", secret, path, '\0') > 0)
		TEMP_FAILURE_RETRY(recv(relay, &answer, 1, 0));
	return answer;
}

static int connect_by_relay(int fd, const char *path)
{
	int relay = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
	int error = relay < 0 ? errno : ask_relay(relay, path);

	if (!error && (fcntl(relay, F_SETFL, fcntl(fd, F_GETFL)) ||
		       dup3(relay, fd, fcntl(fd, F_GETFD) & FD_CLOEXEC ? O_CLOEXEC : 0) < 0))
		error = errno;
	close(relay);
	return error;
}

__attribute__((visibility("default"))) int connect(int fd, __CONST_SOCKADDR_ARG to, socklen_t size)
{
	char path[PATH_MAX];
	int error;

	if (!__connect(fd, to.__sockaddr__, size))
		return 0;
	error = errno;
	/* After this error the kernel has found the address well-formed. */
	if (error == ECONNREFUSED && to.__sockaddr__->sa_family == AF_UNIX &&
	    may_be_outside(fd, to.__sockaddr_un__, size, path))
		error = connect_by_relay(fd, path);
	errno = error;
	return error ? -1 : 0;
}
