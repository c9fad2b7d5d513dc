// SPDX-License-Identifier: MIT
/* What to run. Later sources override earlier ones: the stored file, then the host or the kernel. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "init.h"

void list_add(struct list *list, char *item)
{
	list->items = reallocarray(list->items, list->count + 2, sizeof(*list->items));
	if (!list->items)
		fail("allocate memory");
	list->items[list->count++] = item;
	list->items[list->count] = NULL;
}

/* The value of @record if its key is @key, else NULL. */
char *record_value(char *record, const char *key)
{
	size_t length = strlen(key);

	return !strncmp(record, key, length) && record[length] == '=' ? record + length + 1 : NULL;
}

static void set_variable(struct list *env, char *assignment)
{
	size_t length = strcspn(assignment, "=") + 1;

	for (size_t i = 0; i < env->count; i++) {
		if (!strncmp(env->items[i], assignment, length)) {
			env->items[i] = assignment;
			return;
		}
	}
	list_add(env, assignment);
}

/* Takes ownership of @record. */
void launch_apply(struct launch *launch, char *record)
{
	char *value;

	if ((value = record_value(record, "layer"))) {
		list_add(&launch->layers, value);
	} else if ((value = record_value(record, "volume"))) {
		list_add(&launch->volumes, value);
	} else if ((value = record_value(record, "disk"))) {
		list_add(&launch->disks, value);
	} else if ((value = record_value(record, "label"))) {
		list_add(&launch->labels, value);
	} else if ((value = record_value(record, "command"))) {
		list_add(&launch->command, value);
	} else if (record_value(record, "clear-args")) {
		launch->args.count = 0;
	} else if ((value = record_value(record, "arg"))) {
		list_add(&launch->args, value);
	} else if ((value = record_value(record, "env"))) {
		set_variable(&launch->env, value);
	} else if ((value = record_value(record, "sidecar"))) {
		list_add(&launch->sidecars, value);
	} else if ((value = record_value(record, "file"))) {
		list_add(&launch->files, value);
	} else if ((value = record_value(record, "fixed"))) {
		list_add(&launch->fixed, value);
	} else if ((value = record_value(record, "aliases"))) {
		launch->aliases = value;
	} else if ((value = record_value(record, "host-ids"))) {
		launch->host_ids = value;
	} else if (record_value(record, "contained")) {
		launch->contained = true;
	} else if ((value = record_value(record, "hostname"))) {
		launch->hostname = value;
	} else if ((value = record_value(record, "workdir"))) {
		launch->workdir = value;
	} else if ((value = record_value(record, "preload"))) {
		launch->preload = *value ? value : NULL;
	} else if ((value = record_value(record, "address"))) {
		launch->address = value;
	} else if ((value = record_value(record, "gateway"))) {
		launch->gateway = value;
	} else if ((value = record_value(record, "nameserver"))) {
		launch->nameserver = value;
	} else if ((value = record_value(record, "relay"))) {
		launch->relay = value;
	} else if ((value = record_value(record, "terminal"))) {
		launch->terminal = value;
	} else if ((value = record_value(record, "size"))) {
		launch->size = value;
	} else if (record_value(record, "on-disk")) {
		launch->on_disk = true;
	} else if (record_value(record, "raw")) {
		launch->raw = true;
	} else if (record_value(record, "merge")) {
		launch->merge = true;
	} else if (record_value(record, "clock-port")) {
		launch->clock_port = true;
	} else if (record_value(record, "serves-host")) {
		launch->serves_host = true;
	} else if (record_value(record, "restarts")) {
		launch->restarts = true;
	} else if ((value = record_value(record, "localhost"))) {
		launch->localhost = value;
	} else {
		errno = EINVAL;
		fail("apply the setting \"%.*s\"", (int)strcspn(record, "="), record);
	}
}

/* A built image keeps its settings beside init. */
void launch_read_stored(struct launch *launch)
{
	FILE *file = fopen("/launch", "re");
	char *record = NULL;
	size_t size = 0;

	if (!file)
		return;
	while (getdelim(&record, &size, '\0', file) > 0)
		launch_apply(launch, text("%s", record));
	free(record);
	fclose(file);
}

/*
 * The kernel gives init the words after "--" as arguments, and each NAME=VALUE
 * that it does not know as a variable. Arguments replace the stored ones.
 *
 * Bare words that it does not know, such as Firecracker's "nomodule", come as
 * arguments too, and first. The file's bootconfig puts a marker after those.
 */
void launch_read_command_line(struct launch *launch, char **argv)
{
	while (*argv && strcmp(*argv++, "ukl-arguments"))
		;
	if (*argv)
		launch->args.count = 0;
	while (*argv)
		list_add(&launch->args, *argv++);

	for (char **variable = environ; *variable; variable++) {
		/* These two are the kernel's own defaults, not the user's choice. */
		if (strcmp(*variable, "HOME=/") && strcmp(*variable, "TERM=linux"))
			set_variable(&launch->env, *variable);
	}
}
