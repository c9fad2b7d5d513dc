// SPDX-License-Identifier: MIT
/* The kernel parameter ukl.batch. The kernel ignores it; it makes every Node load ukl/register. */
#include <string.h>

#include "init.h"

#define PRELOAD	"--require=/node_modules/ukl/dist/lib/register.js"

static bool batch_is_on(void)
{
	const char *value = kernel_parameter("ukl.batch");

	return value && ((*value && strchr("1yYtT", *value)) || !strcmp(value, "on"));
}

/* First among the options, so that it sees Node before the application's own preloads change it. */
void apply_batch(struct launch *launch)
{
	if (!batch_is_on())
		return;
	for (size_t i = 0; i < launch->env.count; i++) {
		char *options = record_value(launch->env.items[i], "NODE_OPTIONS");

		if (options) {
			launch->env.items[i] = text("NODE_OPTIONS=" PRELOAD " %s", options);
			return;
		}
	}
	list_add(&launch->env, text("NODE_OPTIONS=" PRELOAD));
}
