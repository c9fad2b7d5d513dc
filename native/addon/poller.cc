// SPDX-License-Identifier: MIT
// Calls JavaScript from Node's event loop whenever a descriptor is readable; or, if that is
// asked for instead, whenever a socket has failed or its peer has ended.
//
// A callback can turn the event loop before it returns, as deasync does. What it has read and not
// yet served, or written and not yet sent, would then wait for ever. So it can ask to be called again
// before each of those turns can sleep.
#include <uv.h>

#include "binding.h"

namespace {

// libuv frees a handle later than it is closed, so this outlives its JavaScript object.
// A worker's environment waits for that before it may unload the addon.
class Watch {
public:
	Watch(Napi::Env env, int fd, int events, Napi::Function callback)
		: env_(env), events_(events), callback_(Napi::Persistent(callback)), context_(env, "UKL")
	{
		uv_loop_t *loop;

		napi_get_uv_event_loop(env, &loop);
		if (int err = uv_poll_init(loop, &handle_, fd))
			throw Napi::Error::New(env, uv_strerror(err));
		uv_prepare_init(loop, &nested_turn_);
		uv_unref(reinterpret_cast<uv_handle_t *>(&nested_turn_));
		handle_.data = nested_turn_.data = this;
		napi_add_async_cleanup_hook(env, OnCleanup, this, &cleanup_);
	}

	void SetActive(bool active)
	{
		if (active)
			uv_poll_start(&handle_, events_, OnReady);
		else
			uv_poll_stop(&handle_);
	}

	void SetRef(bool ref) { (ref ? uv_ref : uv_unref)(handle()); }

	void Close()
	{
		if (owner)
			*owner = nullptr;
		owner = nullptr;
		if (uv_is_closing(handle()))
			return;
		uv_close(handle(), OnClosed);
		uv_close(reinterpret_cast<uv_handle_t *>(&nested_turn_), OnClosed);
	}

	// The pointer to clear when this closes.
	Watch **owner = nullptr;
	bool hears_nested_turns = false;

private:
	uv_handle_t *handle() { return reinterpret_cast<uv_handle_t *>(&handle_); }

	static void OnReady(uv_poll_t *handle, int, int)
	{
		auto *self = static_cast<Watch *>(handle->data);

		if (!self->calls_++ && self->hears_nested_turns)
			uv_prepare_start(&self->nested_turn_, OnNestedTurn);
		self->Call();
		if (!--self->calls_)
			uv_prepare_stop(&self->nested_turn_);
		self->FreeIfDone();
	}

	static void OnNestedTurn(uv_prepare_t *handle) { static_cast<Watch *>(handle->data)->Call(); }

	void Call()
	{
		napi_env env = env_;
		napi_handle_scope scope;
		napi_value callback, receiver, error;

		// Bare Node-API: this must not throw, even in a worker that is being terminated.
		napi_open_handle_scope(env, &scope);
		napi_get_reference_value(env, callback_, &callback);
		napi_get_global(env, &receiver);
		if (napi_make_callback(env, context_, receiver, callback, 0, nullptr, nullptr) ==
			    napi_pending_exception &&
		    !napi_get_and_clear_last_exception(env, &error))
			napi_fatal_exception(env, error);
		napi_close_handle_scope(env, scope);
	}

	static void OnCleanup(napi_async_cleanup_hook_handle, void *self)
	{
		static_cast<Watch *>(self)->Close();
	}

	static void OnClosed(uv_handle_t *handle)
	{
		auto *self = static_cast<Watch *>(handle->data);

		self->open_handles_--;
		self->FreeIfDone();
	}

	// A nested turn can finish closing the handles while a call is still under way.
	void FreeIfDone()
	{
		if (open_handles_ || calls_)
			return;

		napi_async_cleanup_hook_handle cleanup = cleanup_;
		{
			Napi::HandleScope scope(env_);
			delete this;
		}
		napi_remove_async_cleanup_hook(cleanup);
	}

	Napi::Env env_;
	int events_;
	Napi::FunctionReference callback_;
	Napi::AsyncContext context_;
	napi_async_cleanup_hook_handle cleanup_;
	uv_poll_t handle_;
	uv_prepare_t nested_turn_;
	int open_handles_ = 2, calls_ = 0;
};

class Poller : public Napi::ObjectWrap<Poller> {
public:
	explicit Poller(const Napi::CallbackInfo &info) : ObjectWrap(info)
	{
		int events = info[2].ToBoolean() ? UV_DISCONNECT : UV_READABLE;

		watch_ = new Watch(info.Env(), info[0].As<Napi::Number>(), events,
				   info[1].As<Napi::Function>());
		watch_->owner = &watch_;
	}

	~Poller() override
	{
		if (watch_)
			watch_->Close();
	}

	void SetActive(const Napi::CallbackInfo &info)
	{
		if (watch_)
			watch_->SetActive(info[0].ToBoolean());
	}

	void SetRef(const Napi::CallbackInfo &info)
	{
		if (watch_)
			watch_->SetRef(info[0].ToBoolean());
	}

	void HearNestedTurns(const Napi::CallbackInfo &)
	{
		if (watch_)
			watch_->hears_nested_turns = true;
	}

	void Close(const Napi::CallbackInfo &)
	{
		if (watch_)
			watch_->Close();
	}

private:
	Watch *watch_ = nullptr;
};

} // namespace

Napi::Function DefinePoller(Napi::Env env)
{
	return Poller::DefineClass(env, "Poller", {
		Poller::InstanceMethod<&Poller::SetActive>("setActive"),
		Poller::InstanceMethod<&Poller::SetRef>("setRef"),
		Poller::InstanceMethod<&Poller::HearNestedTurns>("hearNestedTurns"),
		Poller::InstanceMethod<&Poller::Close>("close"),
	});
}
