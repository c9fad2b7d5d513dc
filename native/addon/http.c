// SPDX-License-Identifier: MIT
/*
 * Reads the head of an HTTP request with the llhttp inside Node, so that what is accepted here is what
 * Node accepts. It only says where the parts lie.
 */
#include <dlfcn.h>
#include <stdbool.h>
#include <string.h>

#include "http.h"

#define NAME_SLOTS	512
#define MAX_NAME	63

struct name {
	uint64_t tail;
	uint8_t	length;
	char	text[MAX_NAME];
};

struct names {
	int32_t		generation, used;
	struct name	slots[NAME_SLOTS];
};

struct parse {
	uint64_t	llhttp[32];	/* more than any llhttp_t; first, so that callbacks find the rest */
	const char	*start;
	struct request	*request;
	struct names	*names;
	enum verdict	verdict;
};

typedef int (*callback)(struct parse *parse, const char *at, size_t length);

/* An llhttp_settings_t, whose order changes between versions. */
static callback settings[64];

static struct {
	void	(*init)(struct parse *parse, int type, const callback *settings);
	int	(*execute)(struct parse *parse, const char *bytes, size_t length);
	int	(*should_keep_alive)(struct parse *parse);
	uint8_t	(*get_method)(struct parse *parse);
	uint8_t	(*get_upgrade)(struct parse *parse);
	uint8_t	(*get_http_major)(struct parse *parse);
	uint8_t	(*get_http_minor)(struct parse *parse);
} llhttp;

#define HTTP_REQUEST	1

static bool usable;
static _Thread_local struct names names;

static int stop(struct parse *parse, enum verdict verdict)
{
	parse->verdict = verdict;
	return -1;
}

static uint64_t word_at(const char *text)
{
	uint64_t word;

	memcpy(&word, text, sizeof(word));
	return word;
}

/* Up to 8 bytes of the end of a name. It is never the first thing in its buffer. */
static uint64_t tail_of(const char *text, size_t length)
{
	return word_at(text + length - 8) >> 8 * (length < 8 ? 8 - length : 0);
}

static bool is_spelt(const struct name *name, const char *text, size_t length, uint64_t tail)
{
	if (name->length != length || name->tail != tail)
		return false;
	for (size_t at = 0; at + 8 < length; at += 8) {
		if (word_at(name->text + at) != word_at(text + at))
			return false;
	}
	return true;
}

/* The table is never more than half full, so the search ends. */
static int slot_of(struct names *names, const char *text, size_t length)
{
	uint64_t tail = tail_of(text, length);

	for (unsigned int slot = (tail + length) * 0x9e3779b97f4a7c15 >> 32;; slot++) {
		struct name *name = &names->slots[slot %= NAME_SLOTS];

		if (is_spelt(name, text, length, tail))
			return slot;
		if (!name->length) {
			name->length = length;
			name->tail = tail;
			memcpy(name->text, text, length);
			names->used++;
			return slot;
		}
	}
}

static int on_message_begin(struct parse *parse, const char *at, size_t length)
{
	(void)at, (void)length;
	return parse->verdict == WHOLE ? stop(parse, PIPELINED) : 0;
}

static int on_url(struct parse *parse, const char *at, size_t length)
{
	parse->request->url_start = at - parse->start;
	parse->request->url_end = at + length - parse->start;
	return 0;
}

static int on_header_field(struct parse *parse, const char *at, size_t length)
{
	struct request *request = parse->request;

	if (request->count == MAX_FIELDS || !length || length > MAX_NAME)
		return stop(parse, UNUSUAL);
	request->fields[request->count++] = (struct field){
		.slot = slot_of(parse->names, at, length),
		.name_start = at - parse->start,
		.name_end = at + length - parse->start,
	};
	return 0;
}

static int on_header_value(struct parse *parse, const char *at, size_t length)
{
	struct field *field = &parse->request->fields[parse->request->count - 1];

	/* A folded value comes in parts. */
	if (field->value_start)
		return stop(parse, UNUSUAL);
	while (length && (at[length - 1] == ' ' || at[length - 1] == '\t'))
		length--;
	field->value_start = at - parse->start;
	field->value_end = at + length - parse->start;
	return 0;
}

static int on_headers_complete(struct parse *parse, const char *at, size_t length)
{
	struct request *request = parse->request;

	(void)at, (void)length;
	if (llhttp.get_upgrade(parse) || llhttp.get_http_major(parse) != 1)
		return stop(parse, UNUSUAL);
	request->method = llhttp.get_method(parse);
	request->version = llhttp.get_http_minor(parse);
	request->keep_alive = llhttp.should_keep_alive(parse);
	parse->verdict = HEAD;
	return 0;
}

static int on_chunk_header(struct parse *parse, const char *at, size_t length)
{
	(void)at, (void)length;
	return stop(parse, UNUSUAL);
}

static int on_body(struct parse *parse, const char *at, size_t length)
{
	parse->request->body_start = at - parse->start;
	parse->request->body_end = at + length - parse->start;
	return 0;
}

static int on_message_complete(struct parse *parse, const char *at, size_t length)
{
	(void)at, (void)length;
	parse->verdict = WHOLE;
	return 0;
}

static int mark(struct parse *parse, const char *at, size_t length)
{
	(void)at, (void)length;
	parse->verdict = WHOLE;
	return 0;
}

/* llhttp exports the function that makes each callback. Trying it on each slot shows which it uses. */
static bool set_callback(const char *caller, callback fn)
{
	int (*call)(struct parse *, const char *, const char *) = dlsym(RTLD_DEFAULT, caller);

	for (size_t slot = 0; call && slot < sizeof(settings) / sizeof(*settings); slot++) {
		callback trial[sizeof(settings) / sizeof(*settings)] = { 0 };
		struct parse parse = { .verdict = PARTIAL };

		trial[slot] = mark;
		llhttp.init(&parse, HTTP_REQUEST, trial);
		call(&parse, caller, caller);
		if (parse.verdict == WHOLE) {
			settings[slot] = fn;
			return true;
		}
	}
	return false;
}

#define FIND(name)	(llhttp.name = dlsym(RTLD_DEFAULT, "llhttp_" #name))
#define SET(name)	set_callback("llhttp__" #name, name)

static __attribute__((constructor)) void find_llhttp(void)
{
	usable = FIND(init) && FIND(execute) && FIND(should_keep_alive) && FIND(get_method) &&
		 FIND(get_upgrade) && FIND(get_http_major) && FIND(get_http_minor) &&
		 SET(on_message_begin) && SET(on_url) && SET(on_header_field) &&
		 SET(on_header_value) && SET(on_headers_complete) && SET(on_chunk_header) &&
		 SET(on_body) && SET(on_message_complete);
}

enum verdict http_parse(const char *bytes, size_t size, struct request *request)
{
	size_t length = request->length;
	struct parse parse;

	if (!usable || request->start + length > size)
		return NO_PARSER;

	parse.start = bytes + request->start;
	parse.request = request;
	parse.names = &names;
	parse.verdict = PARTIAL;
	/* Clients choose the names, so the table must be able to forget. */
	if (parse.names->used + MAX_FIELDS > NAME_SLOTS / 2) {
		memset(parse.names->slots, 0, sizeof(names.slots));
		parse.names->used = 0;
		parse.names->generation++;
	}
	parse.request->generation = parse.names->generation;
	parse.request->count = 0;
	parse.request->body_start = length;
	parse.request->body_end = length;

	llhttp.init(&parse, HTTP_REQUEST, settings);
	if (llhttp.execute(&parse, parse.start, length) && parse.verdict <= PARTIAL)
		return MALFORMED;
	return parse.verdict;
}
