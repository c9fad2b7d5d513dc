// SPDX-License-Identifier: MIT
/* An addon of your own that calls a shortcut and sets a toggle, through <ukl.h>. */
#include <node_api.h>
#include <sys/socket.h>
#include <ukl.h>

static bool in_kernel;

/* The result is as the kernel gives it: a count, or a negative errno. */
static napi_value finish(napi_env env, long result)
{
	napi_value value = NULL;

	if (result < 0)
		napi_throw_error(env, NULL, strerror(-result));
	else
		napi_create_int64(env, result, &value);
	return value;
}

/* send(fd, buffer): the bytes that the socket took. On plain Linux it makes the system call. */
static napi_value send_bytes(napi_env env, napi_callback_info info)
{
	size_t count = 2, length;
	napi_value args[2];
	void *bytes;
	long sent;
	int fd;

	napi_get_cb_info(env, info, &count, args, NULL, NULL);
	if (napi_get_value_int32(env, args[0], &fd) ||
	    napi_get_buffer_info(env, args[1], &bytes, &length)) {
		napi_throw_type_error(env, NULL, "send() takes a descriptor and a Buffer");
		return NULL;
	}
	if (in_kernel)
		return finish(env, ukl_tcp_send(fd, bytes, length));

	sent = send(fd, bytes, length, MSG_NOSIGNAL);
	return finish(env, sent < 0 ? -errno : sent);
}

/* bypass(): turns it on for this thread, and says whether that could be done. */
static napi_value bypass(napi_env env, napi_callback_info info)
{
	napi_value on = NULL;

	(void)info;
	napi_get_boolean(env, ukl_set_bypass(UKL_DEFAULT_BYPASS_LIMIT) == 0, &on);
	return on;
}

NAPI_MODULE_INIT()
{
	const napi_property_descriptor functions[] = {
		{ .utf8name = "send", .method = send_bytes },
		{ .utf8name = "bypass", .method = bypass },
	};

	in_kernel = ukl_bind() == 0;
	napi_define_properties(env, exports, 2, functions);
	return exports;
}
