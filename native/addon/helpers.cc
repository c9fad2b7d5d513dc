// SPDX-License-Identifier: MIT
// Turns a helper, the kernel's or a local one, into a JavaScript function.
//
// This is the hot path, so a call uses bare Node-API. It never throws: the
// library has checked the arguments, and makes the errors from the result.
#include <sys/uio.h>

#include <array>
#include <utility>
#include <vector>

#include "binding.h"
#include "core.h"

namespace {

constexpr size_t kMaxArgs = 6;
constexpr long kMaxErrno = 4095;

// src/lib/addon.ts chooses these from the helper's signature.
enum Kind : char { kSigned = 'i', kUnsigned = 'u', kWide = 'w', kBytes = 'b', kGather = 'g' };

struct Helper {
	long number; // of a kernel helper
	local_fn local; // or else this
	std::string kinds; // of the arguments that each call brings
	// Buffers that follow those, and were looked up once: that costs more than all else in a call.
	std::array<long, kMaxArgs> args = {};
	ukl_buffer fixed[kMaxArgs] = {};
	std::vector<Napi::ObjectReference> keepers = {};
	int32_t *cells = nullptr; // where CallInPlace() finds those arguments, and leaves the result
};

struct Entry {
	const char *signature;
	long number;
	local_fn local;
};

// The kernel's come first, so that they win over local ones of the same name.
std::vector<Entry> AllHelpers()
{
	std::vector<Entry> entries;

	if (const struct ukl_table *table = ukl_table()) {
		for (unsigned int i = 0; i < table->count; i++)
			entries.push_back({ table->entries[i].signature, UKL_FIRST_SHORTCUT + i, nullptr });
	}
	for (const local_helper *list :
	     { linux_shortcuts, linux_reactor, socket_helpers, output_helpers, tls_helpers }) {
		for (; list->fn; list++)
			entries.push_back({ list->signature, 0, list->fn });
	}
	return entries;
}

// The address holds until JavaScript runs again, which is after the call.
inline bool ReadBytes(napi_env env, napi_value value, void **address, size_t *length)
{
	// The length is in elements, so a wider array would only seem shorter than it is.
	return !napi_get_typedarray_info(env, value, nullptr, length, address, nullptr, nullptr);
}

// @value is a plain array of the library's own making, so no getter runs in between.
bool ReadGather(napi_env env, napi_value value, std::vector<iovec> *vector)
{
	uint32_t count;

	if (napi_get_array_length(env, value, &count) || count > UIO_MAXIOV)
		return false;

	vector->resize(count);
	for (uint32_t i = 0; i < count; i++) {
		iovec &part = (*vector)[i];
		napi_value element;

		if (napi_get_element(env, value, i, &element) ||
		    !ReadBytes(env, element, &part.iov_base, &part.iov_len))
			return false;
	}
	return true;
}

inline bool ReadWide(napi_env env, napi_value value, long *arg)
{
	bool lossless;

	// A u64 above the range of s64 wraps round, to the same bits.
	return !napi_get_value_int64(env, value, arg) ||
	       !napi_get_value_bigint_int64(env, value, arg, &lossless);
}

inline long Invoke(const Helper &helper, const long *a)
{
	long result;

	do {
		result = helper.local ? helper.local(a) :
			 ukl_enter(a[0], a[1], a[2], a[3], a[4], a[5], helper.number);
	} while (__builtin_expect(result == -EINTR, 0) && helper.local);
	return result;
}

template <bool kBigint> inline napi_value MakeResult(napi_env env, long result)
{
	napi_value value = nullptr;

	// An errno is a number even from a helper that returns bigints.
	if (kBigint && (result >= 0 || result < -kMaxErrno))
		napi_create_bigint_int64(env, result, &value);
	else if (result == static_cast<int32_t>(result))
		napi_create_int32(env, result, &value);
	else
		napi_create_int64(env, result, &value);
	return value;
}

// One instance for each count of arguments, so that a short call does little.
template <size_t kCount, bool kBigint, bool kGathers>
napi_value Call(napi_env env, napi_callback_info info)
{
	napi_value values[kCount + 1];
	ukl_buffer buffers[kCount + 1];
	std::array<std::vector<iovec>, kGathers ? kCount : 0> vectors;
	size_t count = kCount;
	void *data;

	napi_get_cb_info(env, info, kCount ? &count : nullptr, kCount ? values : nullptr, nullptr, &data);
	const Helper &helper = *static_cast<const Helper *>(data);
	std::array<long, kMaxArgs> args = helper.args;

#pragma GCC unroll 6
	for (size_t i = 0; i != kCount; i++) {
		char kind = helper.kinds[i];
		bool ok;

		if (kind == kSigned || kind == kUnsigned) {
			int32_t value = 0;

			ok = !napi_get_value_int32(env, values[i], &value);
			args[i] = kind == kSigned ? value : static_cast<long>(static_cast<uint32_t>(value));
		} else if (kind == kWide) {
			ok = ReadWide(env, values[i], &args[i]);
		} else {
			void *address = nullptr;
			size_t length = 0;

			if (kGathers && kind == kGather) {
				ok = ReadGather(env, values[i], &vectors[i]);
				address = vectors[i].data();
				length = vectors[i].size();
			} else {
				ok = ReadBytes(env, values[i], &address, &length);
			}
			buffers[i] = { reinterpret_cast<__u64>(address), length };
			args[i] = reinterpret_cast<long>(&buffers[i]);
		}
		if (!ok)
			return MakeResult<false>(env, -EINVAL);
	}
	return MakeResult<kBigint>(env, Invoke(helper, args.data()));
}

enum class Text { kNone, kLatin1, kUtf8 };

// Unless @kAs is kNone, its one argument is a string. That goes into the first fixed buffer, and its
// length in bytes into the last cell.
template <Text kAs> napi_value CallInPlace(napi_env env, napi_callback_info info)
{
	constexpr bool kText = kAs != Text::kNone;
	napi_value text;
	size_t count = 1, length;
	void *data;

	napi_get_cb_info(env, info, kText ? &count : nullptr, kText ? &text : nullptr, nullptr, &data);
	Helper &helper = *static_cast<Helper *>(data);

	if constexpr (kText) {
		const auto encode = kAs == Text::kUtf8 ? napi_get_value_string_utf8 : napi_get_value_string_latin1;
		const ukl_buffer &into = helper.fixed[0];

		if (encode(env, text, reinterpret_cast<char *>(into.address), into.length, &length)) {
			helper.cells[0] = -EINVAL;
			return nullptr;
		}
		helper.cells[helper.kinds.size() - 1] = length;
	}
	for (size_t i = 0; i < helper.kinds.size(); i++)
		helper.args[i] = helper.cells[i];
	helper.cells[0] = Invoke(helper, helper.args.data());
	return nullptr;
}

// With no arguments to fetch, asking Node-API which helper this is would be half the work.
template <size_t kIndex> napi_value CallBare(napi_env env, napi_callback_info)
{
	return MakeResult<false>(env, ukl_enter(0, 0, 0, 0, 0, 0, UKL_FIRST_SHORTCUT + kIndex));
}

template <size_t... kIndex> napi_callback ChooseBare(size_t index, std::index_sequence<kIndex...>)
{
	static constexpr napi_callback callbacks[] = { CallBare<kIndex>... };

	return callbacks[index];
}

template <size_t kCount = 0> napi_callback Choose(const std::string &kinds, bool bigint)
{
	if constexpr (kCount < kMaxArgs) {
		if (kinds.size() > kCount)
			return Choose<kCount + 1>(kinds, bigint);
	}
	if (bigint)
		return Call<kCount, true, kCount != 0>;
	return kinds.find(kGather) == std::string::npos ? Call<kCount, false, false> :
							  Call<kCount, false, true>;
}

// The helper's index is the first of @info's arguments, and its fixed buffers begin at @first_fixed.
std::unique_ptr<Helper> MakeHelper(const Napi::CallbackInfo &info, const std::string &kinds,
				   size_t first_fixed)
{
	std::vector<Entry> entries = AllHelpers();
	uint32_t index = info[0].As<Napi::Number>();
	size_t fixed = info.Length() - first_fixed;

	if (index >= entries.size() || kinds.size() + fixed > kMaxArgs)
		throw Napi::RangeError::New(info.Env(), "There is no such helper");

	auto helper = std::make_unique<Helper>(Helper{ entries[index].number, entries[index].local, kinds });

	for (size_t i = 0; i < fixed; i++) {
		auto array = info[first_fixed + i].As<Napi::Uint8Array>();

		helper->keepers.push_back(Napi::Persistent(Napi::Object(array)));
		helper->fixed[i] = { reinterpret_cast<__u64>(array.Data()), array.ByteLength() };
		helper->args[kinds.size() + i] = reinterpret_cast<long>(&helper->fixed[i]);
	}
	return helper;
}

} // namespace

Napi::Value ListHelpers(const Napi::CallbackInfo &info)
{
	auto list = Napi::Array::New(info.Env());

	for (const Entry &entry : AllHelpers()) {
		auto item = Napi::Object::New(info.Env());

		item["signature"] = entry.signature;
		item["inKernel"] = !entry.local;
		list[list.Length()] = item;
	}
	return list;
}

Napi::Value BindHelper(const Napi::CallbackInfo &info)
{
	std::string kinds = info[1].As<Napi::String>();
	bool bigint = info[2].As<Napi::Boolean>();
	auto helper = MakeHelper(info, kinds, 3);
	bool bare = kinds.empty() && helper->keepers.empty() && !bigint && !helper->local;
	napi_callback call = bare ? ChooseBare(helper->number - UKL_FIRST_SHORTCUT,
					       std::make_index_sequence<UKL_MAX_SHORTCUTS>()) :
				    Choose(kinds, bigint);

	return MakeBareFunction(info.Env(), "helper", call, std::move(helper));
}

Napi::Value BindInPlace(const Napi::CallbackInfo &info)
{
	auto cells = info[2].As<Napi::Int32Array>();
	std::string encoding = info[1].As<Napi::String>();
	size_t count = cells.ByteLength() / sizeof(int32_t);

	if (!count)
		throw Napi::RangeError::New(info.Env(), "There is no cell for the result");

	auto helper = MakeHelper(info, std::string(count, kSigned), 3);

	helper->keepers.push_back(Napi::Persistent(Napi::Object(cells)));
	helper->cells = cells.Data();

	napi_callback call = encoding == "utf8"	  ? CallInPlace<Text::kUtf8> :
			     encoding == "latin1" ? CallInPlace<Text::kLatin1> :
						    CallInPlace<Text::kNone>;

	return MakeBareFunction(info.Env(), "helper", call, std::move(helper));
}
