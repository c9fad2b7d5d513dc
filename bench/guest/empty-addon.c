// SPDX-License-Identifier: MIT
/* The least that a Node-API call can be: it reads no argument and makes no result. */
#include <node_api.h>

static napi_value empty(napi_env env, napi_callback_info info)
{
	(void)env, (void)info;
	return NULL;
}

NAPI_MODULE_INIT()
{
	napi_create_function(env, "empty", NAPI_AUTO_LENGTH, empty, NULL, &exports);
	return exports;
}
