// SPDX-License-Identifier: MIT
// The Node-API side of the addon. src/lib/addon.ts gives the types of these functions.
#pragma once

#include <napi.h>

#include <memory>

Napi::Value ListHelpers(const Napi::CallbackInfo &info);
Napi::Value BindHelper(const Napi::CallbackInfo &info);
Napi::Value BindInPlace(const Napi::CallbackInfo &info);
Napi::Function DefinePoller(Napi::Env env);
Napi::Value MakeWaiter(const Napi::CallbackInfo &info);
Napi::Value JoinSequels(const Napi::CallbackInfo &info);
void SendAtTeardown(const Napi::CallbackInfo &info);
Napi::Value MakeCopier(const Napi::CallbackInfo &info);
Napi::Value MakeHeadReader(const Napi::CallbackInfo &info);

// A function on bare Node-API, for the hot paths. It owns @data, which each call is given.
template <typename Data>
Napi::Function MakeBareFunction(Napi::Env env, const char *name, napi_callback call,
				std::unique_ptr<Data> data)
{
	napi_value result;

	if (napi_create_function(env, name, NAPI_AUTO_LENGTH, call, data.get(), &result))
		throw Napi::Error::New(env);

	Napi::Function function(env, result);
	function.AddFinalizer([](Napi::Env, Data *done) { delete done; }, data.release());
	return function;
}
