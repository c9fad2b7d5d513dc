// SPDX-License-Identifier: MIT
/*
 * libuv accepts one connection in each turn of the event loop, so a server of short
 * connections never has a batch. This gives Node those that are waiting behind it, each by
 * the callback that libuv would have made. src/lib/batch/node/http/accepts.ts says when.
 */
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdbool.h>
#include <uv.h>

#include "core.h"

/* Before Node 20.3, libuv lacks this, and accepts all that are waiting by itself. */
#pragma weak uv_metrics_info

/* Open connections must have their turn too. */
#define MAX_ACCEPTS	32

/* The same for every TCP server of the process. */
static _Atomic uv_connection_cb tell_node;

/* JavaScript sets this while it is given a connection, if it would take another. */
static _Thread_local int32_t *invitation;

/* Asking costs much less than an accept() that finds nothing. */
static unsigned int count_waiting(int fd)
{
	struct tcp_info info;
	socklen_t length = sizeof(info);

	/* For a listener, this field has the length of its queue. */
	return getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &length) ? 0 : info.tcpi_unacked;
}

static uint64_t turns_of(uv_loop_t *loop)
{
	uv_metrics_t metrics;

	uv_metrics_info(loop, &metrics);
	return metrics.loop_count;
}

/* Returns whether @server may have another. */
static bool hand_over(uv_stream_t *server, int status)
{
	uv_loop_t *loop = server->loop;
	uint64_t turns = turns_of(loop);

	*invitation = 0;
	tell_node(server, status);
	/* A turn inside the callback could have freed the server. */
	return *invitation && turns_of(loop) == turns && server->accepted_fd < 0 &&
	       !uv_is_closing((uv_handle_t *)server);
}

static void on_connection(uv_stream_t *server, int status)
{
	unsigned int left;

	if (!hand_over(server, status))
		return;

	left = count_waiting(server->io_watcher.fd);
	for (int count = 1; left-- && count < MAX_ACCEPTS; count++) {
		int fd = accept4(server->io_watcher.fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);

		/* libuv meets the same failure in its next turn, and knows what to do. */
		if (fd < 0)
			return;
		server->accepted_fd = fd;
		if (!hand_over(server, 0))
			return;
	}
}

static void take_over(uv_handle_t *handle, void *fd)
{
	uv_stream_t *server = (uv_stream_t *)handle;
	uv_os_fd_t own;

	if (handle->type != UV_TCP || uv_fileno(handle, &own) || own != *(int *)fd ||
	    server->io_watcher.fd != own || !server->connection_cb)
		return;

	if (!tell_node)
		tell_node = server->connection_cb;
	if (server->connection_cb == tell_node)
		server->connection_cb = on_connection;
}

/* @cell must last as long as the thread's event loop. */
void batch_accepts(uv_loop_t *loop, int fd, int32_t *cell)
{
	invitation = cell;
	if (uv_metrics_info)
		uv_walk(loop, take_over, &fd);
}
