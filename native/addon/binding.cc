// SPDX-License-Identifier: MIT
#include <sys/socket.h>

#include "binding.h"
#include "core.h"

extern "C" {
#include "../container/tap.h"
}

namespace {

Napi::Value Ring(const Napi::CallbackInfo &info)
{
	return Napi::Number::New(info.Env(), ukl_ring());
}

// Returns whether they were off. Only ring 0 can get into that state, or out of it.
Napi::Value RestoreInterrupts(const Napi::CallbackInfo &info)
{
	constexpr unsigned long kInterruptFlag = 1 << 9;
	bool off = !(__builtin_ia32_readeflags_u64() & kInterruptFlag);

	if (off && ukl_ring() == 0)
		__asm__ volatile("sti");
	return Napi::Boolean::New(info.Env(), off);
}

Napi::Value AllocPinned(const Napi::CallbackInfo &info)
{
	Napi::Env env = info.Env();
	int64_t size = info[0].As<Napi::Number>().Uint32Value();
	long address = pinned_alloc(size);

	if (address < 0)
		return Napi::Number::New(env, address);

	// Node tells V8 nothing of an external buffer's size, and V8 would be in no hurry.
	Napi::MemoryManagement::AdjustExternalMemory(env, size);
	auto release = [size](Napi::Env env, char *memory) {
		pinned_free(memory, size);
		int64_t total;
		napi_adjust_external_memory(env, -size, &total);
	};
	return Napi::Buffer<char>::New(env, reinterpret_cast<char *>(address), size, release);
}

// As if it had been thrown out of a callback from the event loop.
Napi::Value ReportUncaught(const Napi::CallbackInfo &info)
{
	napi_fatal_exception(info.Env(), info[0]);
	return {};
}

// Calls a function with no JavaScript catch between it and Node, and returns whether it returned.
Napi::Value Guard(const Napi::CallbackInfo &info)
{
	napi_env env = info.Env();
	napi_value argument = info[2], error;
	napi_status status = napi_call_function(env, info[1], info[0], 1, &argument, nullptr);

	if (status == napi_pending_exception && !napi_get_and_clear_last_exception(env, &error))
		napi_fatal_exception(env, error);
	return Napi::Boolean::New(env, status == napi_ok);
}

void BatchAccepts(const Napi::CallbackInfo &info)
{
	auto cell = info[1].As<Napi::Int32Array>();
	uv_loop_s *loop;

	if (cell.ElementLength() && !napi_get_uv_event_loop(info.Env(), &loop))
		batch_accepts(loop, info[0].As<Napi::Number>(), cell.Data());
}

// For `ukl run --network tap`, on the host.
Napi::Value OfferTap(const Napi::CallbackInfo &info)
{
	char offer[64];

	offer_tap(offer, sizeof(offer), SOCK_CLOEXEC);
	return Napi::String::New(info.Env(), offer);
}

Napi::Object Init(Napi::Env env, Napi::Object exports)
{
	int err = ukl_bind();

	if (err == -EPROTO) {
		auto error = Napi::Error::New(env,
			"This ukl library speaks version " + std::to_string(UKL_ABI_VERSION) +
			" of the kernel interface, and the kernel speaks version " +
			std::to_string(ukl_table()->version) +
			". Run or build the image with the ukl that the application depends on.");
		error.Set("code", "ERR_UKL_VERSION");
		throw error;
	}

	// Hooks run newest first, so each Poller has let go of its descriptor by then.
	env.AddCleanupHook(close_owned_descriptors);

	exports["inKernel"] = Napi::Boolean::New(env, !err);
	exports["ring"] = Napi::Function::New<Ring>(env, "ring");
	exports["restoreInterrupts"] = Napi::Function::New<RestoreInterrupts>(env);
	exports["allocPinned"] = Napi::Function::New<AllocPinned>(env, "allocPinned");
	exports["reportUncaught"] = Napi::Function::New<ReportUncaught>(env);
	exports["guard"] = Napi::Function::New<Guard>(env, "guard");
	exports["listHelpers"] = Napi::Function::New<ListHelpers>(env, "listHelpers");
	exports["bindHelper"] = Napi::Function::New<BindHelper>(env, "bindHelper");
	exports["bindInPlace"] = Napi::Function::New<BindInPlace>(env);
	exports["Poller"] = DefinePoller(env);
	exports["makeWaiter"] = Napi::Function::New<MakeWaiter>(env, "makeWaiter");
	exports["joinSequels"] = Napi::Function::New<JoinSequels>(env, "joinSequels");
	exports["sendAtTeardown"] = Napi::Function::New<SendAtTeardown>(env, "sendAtTeardown");
	exports["makeCopier"] = Napi::Function::New<MakeCopier>(env, "makeCopier");
	exports["makeHeadReader"] = Napi::Function::New<MakeHeadReader>(env);
	exports["batchAccepts"] = Napi::Function::New<BatchAccepts>(env);
	exports["offerTap"] = Napi::Function::New<OfferTap>(env);
	return exports;
}

} // namespace

NODE_API_MODULE(ukl, Init)
