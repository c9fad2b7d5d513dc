// SPDX-License-Identifier: MIT
// Sends what is left in the outbox (src/lib/net/outbox.ts) when a thread's JavaScript has stopped.
#include <sys/socket.h>

#include <memory>

#include "binding.h"
#include "core.h"

namespace {

struct Outbox {
	// These keep the memory below alive.
	Napi::ObjectReference arrays[3];
	const int32_t *count;
	const ukl_io *records;
	size_t most;
	const uint8_t *bytes;
	size_t size;
};

void Send(Outbox *given)
{
	std::unique_ptr<Outbox> outbox(given);
	size_t count = *outbox->count, offset = 0;

	for (size_t i = 0; i < count && i < outbox->most; i++) {
		size_t length = outbox->records[i].result;

		if (length > outbox->size - offset)
			return;
		send(outbox->records[i].fd, outbox->bytes + offset, length, MSG_DONTWAIT | MSG_NOSIGNAL);
		offset += length;
	}
}

} // namespace

// Hooks run newest first, so the sockets are still open for this one.
void SendAtTeardown(const Napi::CallbackInfo &info)
{
	auto count = info[0].As<Napi::Int32Array>();
	auto records = info[1].As<Napi::Uint8Array>();
	auto bytes = info[2].As<Napi::Uint8Array>();

	if (count.ByteLength() < sizeof(int32_t))
		throw Napi::RangeError::New(info.Env(), "The outbox has no count");

	info.Env().AddCleanupHook(Send, new Outbox{
		{ Napi::Persistent(Napi::Object(count)), Napi::Persistent(Napi::Object(records)),
		  Napi::Persistent(Napi::Object(bytes)) },
		count.Data(),
		reinterpret_cast<const ukl_io *>(records.Data()),
		records.ByteLength() / sizeof(ukl_io),
		bytes.Data(),
		bytes.ByteLength(),
	});
}
