// SPDX-License-Identifier: MIT
/*
 * A QEMU plugin that counts how often each block of guest code runs. The counts
 * live in the file named by "out=", so they can be read while the guest runs. The
 * guest cannot tell: it runs no instruction more, and no interrupt mask hides any.
 */
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define MAX_BLOCKS (1 << 22)

/* Debian ships no qemu-plugin.h. These four have kept their form since QEMU 4.2. */
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*callback)(uint64_t, void *));
void qemu_plugin_register_vcpu_tb_exec_cb(void *tb, void (*callback)(unsigned int, void *),
					  int flags, void *data);
size_t qemu_plugin_tb_n_insns(const void *tb);
uint64_t qemu_plugin_tb_vaddr(const void *tb);

int qemu_plugin_version = PLUGIN_VERSION;

struct block {
	uint64_t address, instructions, runs;
};

static struct {
	uint64_t	count;
	struct block	blocks[MAX_BLOCKS];
} *table;

/* With -icount one thread runs every CPU, so nothing here needs a lock. */
static void on_run(unsigned int cpu, void *block)
{
	(void)cpu;
	((struct block *)block)->runs++;
}

static void on_translate(uint64_t id, void *tb)
{
	struct block *block = &table->blocks[table->count];

	(void)id;
	if (table->count == MAX_BLOCKS) {
		fputs("count-blocks: the table is full\n", stderr);
		abort();
	}
	block->address = qemu_plugin_tb_vaddr(tb);
	block->instructions = qemu_plugin_tb_n_insns(tb);
	table->count++;
	qemu_plugin_register_vcpu_tb_exec_cb(tb, on_run, 0, block);
}

int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv)
{
	int fd;

	(void)info;
	if (argc != 1 || strncmp(argv[0], "out=", 4))
		return -1;
	fd = open(argv[0] + 4, O_RDWR | O_CREAT | O_TRUNC, 0600);
	if (fd < 0 || ftruncate(fd, sizeof(*table)))
		return -1;
	table = mmap(NULL, sizeof(*table), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	close(fd);
	if (table == MAP_FAILED)
		return -1;
	qemu_plugin_register_vcpu_tb_trans_cb(id, on_translate);
	return 0;
}
