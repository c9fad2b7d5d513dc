// SPDX-License-Identifier: MIT
/* The kernel parameter ukl.batch. The kernel ignores it; it makes every Node load ukl/register. */
#include <stdio.h>
#include <string.h>

#include "init.h"

#define PRELOAD	"--require=/node_modules/ukl/dist/lib/register.js"

/* Cuts the next word off @line, and drops the quotes that let it hold spaces. */
static char *next_word(char **line)
{
	char *word = *line + strspn(*line, " \n"), *from = word, *to = word;
	bool quoted = false;

	if (!*word)
		return NULL;
	for (; *from && (quoted || !strchr(" \n", *from)); from++) {
		if (*from == '"')
			quoted = !quoted;
		else
			*to++ = *from;
	}
	*line = *from ? from + 1 : from;
	*to = '\0';
	return word;
}

/* As for the kernel's own switches: the last one counts, and a bare name means yes. */
static bool batch_is_on(void)
{
	FILE *file = fopen("/proc/cmdline", "re");
	char *line = NULL, *word, *value;
	size_t size = 0;
	bool on = false;

	if (!file || getline(&line, &size, file) < 0)
		fail("read the kernel's command line");
	fclose(file);
	while ((word = next_word(&line)) && strcmp(word, "--")) {
		if ((value = record_value(word, "ukl.batch")))
			on = (*value && strchr("1yYtT", *value)) || !strcmp(value, "on");
		else if (!strcmp(word, "ukl.batch"))
			on = true;
	}
	return on;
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
