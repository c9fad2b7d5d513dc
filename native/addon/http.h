/* SPDX-License-Identifier: MIT */
/* What llhttp finds in the head of a request. src/lib/batch/http/parse.ts reads the same fields. */
#ifndef UKL_HTTP_H
#define UKL_HTTP_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define MAX_FIELDS	64

/* With HEAD, the head is whole and more of the body is to come. */
enum verdict { WHOLE, HEAD, PARTIAL, PIPELINED, UNUSUAL, MALFORMED, NO_PARSER };

/* Offsets count from the start of the request. */
struct request {
	uint32_t start, length;	/* given by the caller */
	int32_t	verdict;
	int32_t	generation;	/* of the table of names; a new one voids all earlier slots */
	int32_t	method, version, keep_alive;
	int32_t	url_start, url_end, body_start, body_end;
	int32_t	count;
	struct field {
		int32_t	slot;	/* the same for the same spelling of a name */
		int32_t	name_start, name_end, value_start, value_end;
	} fields[MAX_FIELDS];
};

/* Only after WHOLE or HEAD does @request hold more than the generation. */
enum verdict http_parse(const char *bytes, size_t size, struct request *request);

#ifdef __cplusplus
}
#endif

#endif /* UKL_HTTP_H */
