/* SPDX-License-Identifier: MIT */
/* What the parts of the program that turns.isolated.mjs boots share. */
#include <err.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Two hosts, each with an Ethernet address of its own. Both greet a connection with "hi". */
#define NEAR	"10.9.0.1"
#define FAR	"10.9.0.3"
#define PORT	4500

#define CHECK(holds)	((holds) ? (void)0 : err(1, "%s:%d: %s", __FILE__, __LINE__, #holds))

int dial(const char *host);
int dial_greeted(const char *host);
bool is_readable(int fd, int timeout_ms);
void set_option(int fd, int level, int name, int value);
void await_acks(int fd);
long counter(const char *name);

void try_endings(void);
void try_batches(void);
void try_input(void);
