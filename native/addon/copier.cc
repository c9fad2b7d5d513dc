// SPDX-License-Identifier: MIT
// Copies part of a buffer into a new ArrayBuffer, without the lookups that slice() must make.
#include <cstring>

#include "binding.h"

namespace {

struct Source {
	Napi::Reference<Napi::Uint8Array> keeper;
	const uint8_t *bytes;
	size_t size;
};

napi_value Copy(napi_env env, napi_callback_info info)
{
	napi_value args[2], copy = nullptr;
	uint32_t start, length;
	size_t count = 2;
	void *data, *bytes;

	napi_get_cb_info(env, info, &count, args, nullptr, &data);
	const Source &source = *static_cast<const Source *>(data);

	if (napi_get_value_uint32(env, args[0], &start) || napi_get_value_uint32(env, args[1], &length) ||
	    size_t{ start } + length > source.size)
		napi_throw_range_error(env, nullptr, "That is no part of the buffer");
	else if (!napi_create_arraybuffer(env, length, &bytes, &copy) && length)
		memcpy(bytes, source.bytes + start, length);
	return copy;
}

} // namespace

// The buffer must be one that is never detached.
Napi::Value MakeCopier(const Napi::CallbackInfo &info)
{
	auto buffer = info[0].As<Napi::Uint8Array>();
	std::unique_ptr<Source> source(
		new Source{ Napi::Persistent(buffer), buffer.Data(), buffer.ByteLength() });

	return MakeBareFunction(info.Env(), "copy", Copy, std::move(source));
}
