// SPDX-License-Identifier: MIT
// The native half of src/lib/reactor/waiting.ts: waits in the kernel's reactor for as long as libuv would
// only have slept. Times are in nanoseconds of CLOCK_MONOTONIC.
#include <uv.h>

#include <algorithm>

#include "binding.h"
#include "core.h"

namespace {

constexpr uint64_t kMs = 1000 * 1000;

// Unreferenced immediates and check handles do not show in the loop's timeout, so it still gets a
// turn this often. A server whose batches are further apart would gain nothing, and never waits here.
constexpr uint64_t kSpellMs = 20;
// The last wait may run over, so that a spell under load ends without an interrupt from its timer.
constexpr uint64_t kGraceMs = 5;

// How libuv 1.45 and later begin uv_loop_t::internal_fields.
struct LoopFields {
	unsigned int flags;
	uint64_t counts[16];
	uint64_t entry_time;
	uint64_t idle_time;
};

// A wait must count as idle time, or eventLoopUtilization() would report a full load. libuv has no
// call for that, so this finds its sum, and believes it only if libuv's own getter agrees.
uint64_t *FindIdleTime(uv_loop_t *loop)
{
	auto *fields = static_cast<LoopFields *>(loop->internal_fields);

	if (uv_version() < 0x012d00 || uv_version() >= 0x020000 || !fields || !fields->idle_time ||
	    fields->idle_time != uv_metrics_idle_time(loop))
		return nullptr;
	return &fields->idle_time;
}

// As in waiting.ts.
struct Shared {
	int32_t microseconds;
	int32_t had_traffic;
	int32_t result; // of the last call; to return it would cost more
};

// It lasts as long as its thread's environment, which waits for libuv to let go of the handle.
class Waiter {
public:
	explicit Waiter(const Napi::CallbackInfo &info)
		: env_(info.Env()), reactor_(info[0].As<Napi::Number>()), await_(ukl_find("reactor_await")),
		  events_(Keep(info, 1, 0)), input_(Keep(info, 2, 0)),
		  shared_(*reinterpret_cast<Shared *>(Keep(info, 3, sizeof(Shared)).address))
	{
		napi_get_uv_event_loop(env_, &loop_);
		uv_prepare_init(loop_, &prepare_);
		uv_unref(reinterpret_cast<uv_handle_t *>(&prepare_));
		prepare_.data = this;
		napi_add_async_cleanup_hook(env_, OnCleanup, this, &cleanup_);
	}

	// After a batch that the loop has delivered. Returns whether Next() is worth calling.
	int Begin()
	{
		uint64_t now = uv_now(loop_), gap = now - last_batch_ms_;

		last_batch_ms_ = now;
		if (gap >= kSpellMs || !(idle_time_ || (idle_time_ = FindIdleTime(loop_))))
			return false;
		end_ = (now + kSpellMs) * kMs;
		return true;
	}

	// Returns the number of events in the next batch, or 0 if the loop must have its turn.
	int Next()
	{
		uint64_t until = Due(end_ + kGraceMs * kMs), now = until ? uv_hrtime() : 0;

		if (now >= std::min(until, end_))
			return 0;

		int count = Await(now, std::min(PollingEnds(now), until), until, events_);

		if (count > 0)
			last_batch_ms_ = uv_now(loop_);
		return count;
	}

	// After a change of Shared::microseconds.
	int Update()
	{
		return shared_.microseconds ? uv_prepare_start(&prepare_, OnPrepare) :
					      uv_prepare_stop(&prepare_);
	}

	template <int (Waiter::*kMethod)()> static napi_value Call(napi_env env, napi_callback_info info)
	{
		void *data;

		napi_get_cb_info(env, info, nullptr, nullptr, nullptr, &data);
		auto *self = static_cast<Waiter *>(data);

		self->shared_.result = (self->*kMethod)();
		return nullptr;
	}

private:
	// The arrays are the library's own, and are never detached.
	ukl_buffer Keep(const Napi::CallbackInfo &info, int i, size_t least)
	{
		auto array = info[i].As<Napi::Uint8Array>();

		if (array.ByteLength() < least)
			throw Napi::RangeError::New(env_, "The array is too short");
		arrays_[i - 1] = Napi::Persistent(Napi::Object(array));
		return { reinterpret_cast<__u64>(array.Data()), array.ByteLength() };
	}

	// When the loop has work of its own, if that is before `latest`. 0 is now.
	uint64_t Due(uint64_t latest)
	{
		int timeout = uv_backend_timeout(loop_);

		if (timeout <= 0)
			return timeout ? latest : 0;
		return std::min(latest, (uv_now(loop_) + timeout) * kMs);
	}

	// Polling is timed from the last traffic, so timers alone never keep a thread spinning.
	uint64_t PollingEnds(uint64_t now)
	{
		if (shared_.had_traffic)
			polling_ends_ = now + shared_.microseconds * uint64_t{ 1000 };
		shared_.had_traffic = false;
		return polling_ends_ > now ? polling_ends_ : 0;
	}

	int Await(uint64_t now, uint64_t poll_until, uint64_t sleep_until, const ukl_buffer &events)
	{
		int count = ukl_call(await_, reactor_, uv_backend_fd(loop_), poll_until, sleep_until,
				     reinterpret_cast<long>(&events), reinterpret_cast<long>(&input_));
		uint64_t later = uv_hrtime();

		// Other threads read it, for a worker's utilisation.
		if (idle_time_)
			__atomic_store_n(idle_time_, *idle_time_ + (later - now), __ATOMIC_RELAXED);
		if (later / kMs != uv_now(loop_))
			uv_update_time(loop_);
		return count;
	}

	// libuv is about to sleep. Whatever the polling finds, it will then find at once.
	static void OnPrepare(uv_prepare_t *handle)
	{
		auto *self = static_cast<Waiter *>(handle->data);
		uint64_t now = uv_hrtime(), until = self->Due(self->PollingEnds(now));

		if (until > now)
			self->Await(now, until, 0, { self->events_.address, 0 });
	}

	static void OnCleanup(napi_async_cleanup_hook_handle, void *self)
	{
		uv_close(reinterpret_cast<uv_handle_t *>(&static_cast<Waiter *>(self)->prepare_), OnClosed);
	}

	static void OnClosed(uv_handle_t *handle)
	{
		auto *self = static_cast<Waiter *>(handle->data);
		napi_async_cleanup_hook_handle cleanup = self->cleanup_;
		{
			Napi::HandleScope scope(self->env_);
			delete self;
		}
		napi_remove_async_cleanup_hook(cleanup);
	}

	Napi::Env env_;
	Napi::ObjectReference arrays_[3];
	const int reactor_;
	const long await_;
	const ukl_buffer events_, input_;
	Shared &shared_;
	uv_loop_t *loop_;
	uv_prepare_t prepare_;
	napi_async_cleanup_hook_handle cleanup_;
	uint64_t *idle_time_ = nullptr;
	uint64_t last_batch_ms_ = 0, end_ = 0, polling_ends_ = 0;
};

} // namespace

Napi::Value MakeWaiter(const Napi::CallbackInfo &info)
{
	auto methods = Napi::Object::New(info.Env());
	auto *waiter = new Waiter(info);
	auto define = [&](const char *name, napi_callback call) {
		napi_value function;

		if (napi_create_function(info.Env(), name, NAPI_AUTO_LENGTH, call, waiter, &function))
			throw Napi::Error::New(info.Env());
		methods[name] = function;
	};

	define("begin", Waiter::Call<&Waiter::Begin>);
	define("next", Waiter::Call<&Waiter::Next>);
	define("update", Waiter::Call<&Waiter::Update>);
	return methods;
}
