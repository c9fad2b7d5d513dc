// SPDX-License-Identifier: MIT
// Parses the head of a request and makes a string of it, for the price of one call.
#include "binding.h"
#include "http.h"

namespace {

struct Reader {
	Napi::Reference<Napi::Int32Array> found_keeper;
	Napi::Reference<Napi::Uint8Array> usual_keeper;
	request *found;
	int32_t longest;
	void *usual;
	size_t usual_size;
};

napi_value Read(napi_env env, napi_callback_info info)
{
	napi_value given, head = nullptr;
	size_t count = 1;
	void *data;

	napi_get_cb_info(env, info, &count, &given, nullptr, &data);
	const Reader &reader = *static_cast<const Reader *>(data);
	request &found = *reader.found;
	size_t size = reader.usual_size;
	void *memory = reader.usual;

	if (count && napi_get_typedarray_info(env, given, nullptr, &size, &memory, nullptr, nullptr))
		size = 0;

	const char *bytes = static_cast<const char *>(memory);

	found.verdict = http_parse(bytes, size, &found);
	if (found.verdict <= HEAD && found.body_start <= reader.longest)
		napi_create_string_latin1(env, bytes + found.start, found.body_start, &head);
	return head;
}

} // namespace

// Neither array may ever be detached.
Napi::Value MakeHeadReader(const Napi::CallbackInfo &info)
{
	auto found = info[0].As<Napi::Int32Array>();
	auto usual = info[1].As<Napi::Uint8Array>();
	int32_t longest = info[2].As<Napi::Number>();

	if (found.ByteLength() < sizeof(request))
		throw Napi::RangeError::New(info.Env(), "There is no room for a request");

	std::unique_ptr<Reader> reader(new Reader{ Napi::Persistent(found), Napi::Persistent(usual),
						   reinterpret_cast<request *>(found.Data()), longest,
						   usual.Data(), usual.ByteLength() });

	return MakeBareFunction(info.Env(), "readHead", Read, std::move(reader));
}
