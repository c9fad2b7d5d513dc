// SPDX-License-Identifier: MIT
/* The kernel's command line, for the parameters that it does not hand on to init. */
#include <stdio.h>
#include <string.h>

#include "init.h"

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

/* As for the kernel's own: the last one counts, and a bare name is a switch that is on. */
char *kernel_parameter(const char *name)
{
	FILE *file = fopen("/proc/cmdline", "re");
	char *line = NULL, *found = NULL, *word, *value;
	size_t size = 0;

	if (!file || getline(&line, &size, file) < 0)
		fail("read the kernel's command line");
	fclose(file);
	while ((word = next_word(&line)) && strcmp(word, "--")) {
		if ((value = record_value(word, name)))
			found = value;
		else if (!strcmp(word, name))
			found = text("1");
	}
	return found;
}
