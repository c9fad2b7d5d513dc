// SPDX-License-Identifier: MIT
/* For each line of input, runs that many instructions, with a sleep half way through. */
#include <stdio.h>
#include <unistd.h>

static void run(unsigned long instructions)
{
	unsigned long turns = instructions / 2;

	__asm__ volatile("1: decq %0; jnz 1b" : "+r"(turns));
}

int main(void)
{
	unsigned long instructions;

	while (scanf("%lu", &instructions) == 1) {
		run(instructions / 2);
		usleep(500000);
		run(instructions / 2);
		printf("ran %lu\n", instructions);
		fflush(stdout);
	}
	return 0;
}
