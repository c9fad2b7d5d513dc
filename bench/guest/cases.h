/* SPDX-License-Identifier: MIT */
/*
 * For a program that times calls. Its one argument is the number of rounds.
 *
 * Each line of input names the cases to run, by how their names start. Each case
 * prints a line of JSON with the nanoseconds that one call took in each round,
 * which under --icount are instructions. The loop around the call is included.
 */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <ukl.h>

static char wanted[64];
static int rounds;
static long clock_cost;

static long now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1000000000L + time.tv_nsec;
}

/* The time that @count turns of @statement take. */
#define TIME(count, statement) ({			\
	long start_ = now();				\
							\
	for (int i = 0; i < (count); i++)		\
		statement;				\
	now() - start_ - clock_cost;			\
})

#define EXPECT(call, result) do {			\
	if ((call) != (long)(result))			\
		err(1, "%s", #call);			\
} while (0)

/* A round is @batches runs of @batch, each of which makes @count calls. One more warms up. */
static void run(const char *name, long (*batch)(void), int batches, int count)
{
	if (strncmp(name, wanted, strlen(wanted)))
		return;

	printf("{\"name\":\"%s\",\"calls\":%d,\"samples\":[", name, (rounds + 1) * batches * count);
	for (int round = -1; round < rounds; round++) {
		long time = 0;

		for (int i = 0; i < batches; i++)
			time += batch();
		if (round >= 0)
			printf("%s%.1f", round ? "," : "", (double)time / batches / count);
	}
	puts("]}");
}

static int run_cases(int argc, char **argv, void (*run_all)(void))
{
	if (argc != 2 || (rounds = atoi(argv[1])) < 1)
		errx(2, "usage: %s ROUNDS", argv[0]);
	setlinebuf(stdout);
	clock_cost = TIME(1000, now()) / 1000;

	printf("{\"ring\":%d}\n", ukl_ring());
	while (fgets(wanted, sizeof(wanted), stdin)) {
		wanted[strcspn(wanted, "\n")] = '\0';
		run_all();
		printf("{\"done\":\"%s\"}\n", wanted);
	}
	return 0;
}
