// SPDX-License-Identifier: MIT
/*
 * Locks files as it is told, on the host or in a guest. A command is a line,
 *
 *   VERB SLOT WORD START LENGTH
 *
 * and the answer is "ok", an errno's name, or what "test" found.
 */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

static int files[8];

static void interrupt(int signal)
{
	(void)signal;
}

static int obey(const char *verb, int *fd, const char *word, struct flock *range)
{
	int how = *word == 'r' ? LOCK_SH : *word == 'w' ? LOCK_EX : LOCK_UN;
	int wait = !!strstr(word, "wait");

	range->l_type = *word == 'r' ? F_RDLCK : *word == 'w' ? F_WRLCK : F_UNLCK;
	if (!strcmp(verb, "open"))
		return *fd = open(word, O_RDWR | O_CREAT, 0644);
	if (!strcmp(verb, "open-to-read"))
		return *fd = open(word, O_RDONLY);
	if (!strcmp(verb, "open-to-append"))
		return *fd = open(word, O_WRONLY | O_CREAT | O_APPEND, 0644);
	if (!strcmp(verb, "close"))
		return close(*fd);
	if (!strcmp(verb, "write"))
		return write(*fd, word, strlen(word));
	if (!strcmp(verb, "map"))
		return -(mmap(NULL, 1, PROT_READ, MAP_SHARED, *fd, 0) == MAP_FAILED);
	if (!strcmp(verb, "alarm"))
		return ualarm(300000, 0);
	if (!strcmp(verb, "die"))
		return raise(SIGKILL);
	if (!strcmp(verb, "flock"))
		return flock(*fd, wait ? how : how | LOCK_NB);
	if (!strcmp(verb, "fcntl"))
		return fcntl(*fd, wait ? F_SETLKW : F_SETLK, range);
	if (!strcmp(verb, "ofd"))
		return fcntl(*fd, wait ? F_OFD_SETLKW : F_OFD_SETLK, range);
	if (!strcmp(verb, "test"))
		return fcntl(*fd, F_GETLK, range);
	errno = ENOSYS;
	return -1;
}

int main(void)
{
	char line[256];

	sigaction(SIGALRM, &(struct sigaction){ .sa_handler = interrupt }, NULL);
	setlinebuf(stdout);
	while (fgets(line, sizeof(line), stdin)) {
		char verb[32] = "", word[128] = "";
		struct flock range = { 0 };
		int slot = 0;

		sscanf(line, "%31s %d %127s %ld %ld", verb, &slot, word, &range.l_start,
		       &range.l_len);
		if (obey(verb, &files[slot], word, &range) < 0)
			puts(strerrorname_np(errno));
		else if (strcmp(verb, "test") || range.l_type == F_UNLCK)
			puts("ok");
		else
			printf("%c %ld %ld\n", "rw"[range.l_type], range.l_start, range.l_len);
	}
	return 0;
}
