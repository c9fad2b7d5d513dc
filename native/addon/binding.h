// SPDX-License-Identifier: MIT
// The Node-API side of the addon. src/lib/addon.ts gives the types of these functions.
#pragma once

#include <napi.h>

Napi::Value ListHelpers(const Napi::CallbackInfo &info);
Napi::Value BindHelper(const Napi::CallbackInfo &info);
Napi::Value BindInPlace(const Napi::CallbackInfo &info);
Napi::Function DefinePoller(Napi::Env env);
Napi::Value MakeWaiter(const Napi::CallbackInfo &info);
Napi::Value JoinSequels(const Napi::CallbackInfo &info);
void SendAtTeardown(const Napi::CallbackInfo &info);
Napi::Value MakeCopier(const Napi::CallbackInfo &info);
