// SPDX-License-Identifier: MIT
// The native half of src/lib/net/outbox.ts.
#include <string.h>
#include <sys/socket.h>

#include <algorithm>
#include <memory>
#include <vector>

#include "binding.h"
#include "core.h"

namespace {

// Records, and their bytes end to end. A negative descriptor marks a sequel: more bytes for the
// socket of the earlier record ~fd.
struct Parcel {
	ukl_io *records;
	size_t most;
	uint8_t *bytes;
	size_t size;
};

Parcel ParcelOf(Napi::Value records, Napi::Value bytes)
{
	auto list = records.As<Napi::Uint8Array>(), data = bytes.As<Napi::Uint8Array>();

	return { reinterpret_cast<ukl_io *>(list.Data()), list.ByteLength() / sizeof(ukl_io),
		 data.Data(), data.ByteLength() };
}

// Copies `count` records, with each sequel joined to its socket's record. Returns how many that
// leaves; none, if they do not describe these parcels.
size_t Join(const Parcel &from, size_t count, const Parcel &to)
{
	if (count > from.most || count > to.most)
		return 0;

	std::vector<uint32_t> place(count), next(count);
	size_t joined = 0, room = std::min(from.size, to.size);

	for (size_t i = 0; i < count; i++) {
		auto [fd, length] = from.records[i];

		if (size_t(length) > room || (fd < 0 && size_t(~fd) >= i))
			return 0;
		room -= length;
		if (fd >= 0)
			to.records[joined++] = { fd, 0 };
		place[i] = fd >= 0 ? joined - 1 : place[~fd];
		to.records[place[i]].result += length;
	}
	for (size_t i = 1; i < joined; i++)
		next[i] = next[i - 1] + to.records[i - 1].result;

	for (size_t i = 0, offset = 0; i < count; i++) {
		size_t length = from.records[i].result;

		memcpy(to.bytes + next[place[i]], from.bytes + offset, length);
		next[place[i]] += length;
		offset += length;
	}
	return joined;
}

struct Outbox {
	// These keep the memory below alive.
	Napi::ObjectReference arrays[3];
	const int32_t *count;
	Parcel parcel;
};

void Send(Outbox *given)
{
	std::unique_ptr<Outbox> outbox(given);

	if (!*outbox->count)
		return;

	std::vector<ukl_io> records(outbox->parcel.most);
	std::vector<uint8_t> bytes(outbox->parcel.size);
	Parcel joined = { records.data(), records.size(), bytes.data(), bytes.size() };

	records.resize(Join(outbox->parcel, *outbox->count, joined));
	for (auto [fd, length] : records) {
		send(fd, joined.bytes, length, MSG_DONTWAIT | MSG_NOSIGNAL);
		joined.bytes += length;
	}
}

} // namespace

Napi::Value JoinSequels(const Napi::CallbackInfo &info)
{
	size_t count = info[0].As<Napi::Number>().Uint32Value();

	return Napi::Number::New(info.Env(),
				 Join(ParcelOf(info[1], info[2]), count, ParcelOf(info[3], info[4])));
}

// Sends what is left when a thread's JavaScript has stopped. Hooks run newest first, so the sockets
// are still open for this one.
void SendAtTeardown(const Napi::CallbackInfo &info)
{
	auto count = info[0].As<Napi::Int32Array>();

	if (count.ByteLength() < sizeof(int32_t))
		throw Napi::RangeError::New(info.Env(), "The outbox has no count");

	info.Env().AddCleanupHook(Send, new Outbox{
		{ Napi::Persistent(Napi::Object(count)), Napi::Persistent(info[1].As<Napi::Object>()),
		  Napi::Persistent(info[2].As<Napi::Object>()) },
		count.Data(),
		ParcelOf(info[1], info[2]),
	});
}
