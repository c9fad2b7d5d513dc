// SPDX-License-Identifier: MIT
/* libc's calls in the forms that init wants. */
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "init.h"

char *text(const char *format, ...)
{
	char *result;
	va_list args;

	va_start(args, format);
	if (vasprintf(&result, format, args) < 0)
		fail("allocate memory");
	va_end(args);
	return result;
}

/* src/vm/console.ts passes such a line on, so it is seen under `ukl run` too. */
void warning(const char *format, ...)
{
	char message[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(message, sizeof(message), format, args);
	va_end(args);
	dprintf(STDERR_FILENO, "ukl: warning: %s\n", message);
}

/* The kernel hands a parameter that it does not know to init, as a variable. */
unsigned int seconds_setting(const char *name, unsigned int otherwise)
{
	const char *value = getenv(name);

	if (!value)
		return otherwise;
	if (*value && strlen(value) <= 6 && !value[strspn(value, "0123456789")])
		return atoi(value);
	warning("%s=%s is not a whole number of seconds, so it is %u", name, value, otherwise);
	return otherwise;
}

void start_thread(void *(*run)(void *), void *argument)
{
	pthread_t thread;

	errno = pthread_create(&thread, NULL, run, argument);
	if (errno)
		fail("start a thread");
	pthread_detach(thread);
}

bool write_all(int fd, const void *data, size_t size)
{
	const char *next = data;

	while (size) {
		ssize_t written = write(fd, next, size);

		if (written < 0 && errno == EINTR)
			continue;
		if (written < 0)
			return false;
		next += written;
		size -= written;
	}
	return true;
}

void write_file(const char *path, const char *content)
{
	int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);

	if (fd < 0 || !write_all(fd, content, strlen(content)))
		fail("write %s", path);
	close(fd);
}
