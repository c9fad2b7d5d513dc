// SPDX-License-Identifier: GPL-2.0-only
/* What the gate may call directly, and the table that tells the application. */
#include <linux/entry-common.h>
#include <linux/nospec.h>

#include "ukl.h"

static_assert(!(EXIT_TO_USER_MODE_WORK & ~UKL_EXIT_WORK));
static_assert(NR_syscalls <= UKL_FIRST_SHORTCUT);

/* By number: the system calls that may bypass, then the shortcuts. */
sys_call_ptr_t ukl_calls[UKL_NR_CALLS] __ro_after_init;

static struct ukl_table table __ro_after_init = {
	.version	= UKL_ABI_VERSION,
	.gate		= ukl_gate,
};

const unsigned long ukl_auxv_entry[2] = { AT_UKL_TABLE, (unsigned long)&table };

int __init ukl_add_shortcut(const char *name, const char *signature, sys_call_ptr_t fn)
{
	if (WARN(table.count == UKL_MAX_SHORTCUTS, "ukl: no room for the shortcut %s\n", name))
		return -ENOSPC;

	ukl_calls[UKL_FIRST_SHORTCUT + table.count] = fn;
	table.entries[table.count++] = (struct ukl_entry){ name, signature };
	return 0;
}

/*
 * A UKL task has taken the full path, through the gate or by SYSCALL. Shortcuts
 * come this way too when they are traced, filtered or restarted.
 */
bool __ukl_do_syscall(struct pt_regs *regs, unsigned int nr)
{
	struct ukl_thread *thread = &current->thread.ukl;
	sys_call_ptr_t call;

	thread->full_entries++;
	if (thread->bypass_credit < 0)
		ukl_set_bypass(current, thread->bypass_limit);

	call = nr < UKL_NR_CALLS ? ukl_calls[array_index_nospec(nr, UKL_NR_CALLS)] : NULL;
	if (call)
		regs->ax = call(regs);
	return call;
}
