// SPDX-License-Identifier: GPL-2.0-only
/* Which tasks run in ring 0, and the CPU state that follows them around. */
#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/fs.h>
#include <linux/moduleparam.h>
#include <linux/namei.h>

#include <asm/fsgsbase.h>
#include <asm/hwcap2.h>
#include <asm/tlbflush.h>

#include "ukl.h"

/* Ring 0 can neither run nor read its own user pages under these. */
#define USER_PAGE_GUARDS	(X86_CR4_SMEP | X86_CR4_SMAP)

char *ukl_exec_path __ro_after_init;
module_param_named(exec, ukl_exec_path, charp, 0444);
MODULE_PARM_DESC(exec, "The program that runs in ring 0");

static bool unguarded __ro_after_init;
module_param(unguarded, bool, 0444);
MODULE_PARM_DESC(unguarded, "SMEP and SMAP stay off for ring-3 tasks too");

DEFINE_PER_CPU(bool, ukl_on_cpu);
static DEFINE_PER_CPU(bool, guards_lifted);

static void reset_thread(struct task_struct *task, bool active)
{
	task->thread.ukl = (struct ukl_thread){ .active = active };
	ukl_reset_bypass(task);
}

static bool is_ukl_program(struct file *file)
{
	struct path path;
	bool same;

	if (kern_path(ukl_exec_path, LOOKUP_FOLLOW, &path))
		return false;

	same = d_inode(path.dentry) == file_inode(file);
	path_put(&path);
	return same;
}

/*
 * Called once execve() cannot turn back, with the new credentials in place.
 * The real user is checked too, or a set-user-ID bit on the program would hand
 * ring 0 to anyone.
 */
void ukl_setup_new_exec(void)
{
	bool active;

	if (!ukl_exec_path)
		return;

	active = uid_eq(current_uid(), GLOBAL_ROOT_UID) &&
		 is_ukl_program(current->mm->exe_file) && capable(CAP_SYS_RAWIO);

	/* The old program may owe the scheduler a preemption. */
	ukl_set_run_to_completion(0);
	reset_thread(current, active);
}

/* A program that is offered FSGSBASE may use WRGSBASE, and the gate needs that base. */
unsigned long ukl_withheld_hwcap2(void)
{
	return ukl_task(current) ? HWCAP2_FSGSBASE : 0;
}

/* Threads and forks inherit ring 0, but no toggle and no count. */
void ukl_copy_thread(struct task_struct *child)
{
	reset_thread(child, ukl_task(child));
}

static unsigned long supported_guards(void)
{
	return (cpu_feature_enabled(X86_FEATURE_SMEP) ? X86_CR4_SMEP : 0) |
	       (cpu_feature_enabled(X86_FEATURE_SMAP) ? X86_CR4_SMAP : 0);
}

/* CR4 pinning holds, except for the guards that this CPU has lifted itself. */
bool ukl_cr4_may_differ(unsigned long pinned_bits)
{
	return !(pinned_bits & ~USER_PAGE_GUARDS) && raw_cpu_read(guards_lifted);
}

/*
 * Make this CPU fit for @next. Called with interrupts off, before the GS base
 * of @next is loaded.
 */
void ukl_switch_to(struct task_struct *next)
{
	bool active = ukl_task(next);

	__this_cpu_write(ukl_on_cpu, active);
	if (active) {
		next->thread.gsindex = 0;
		next->thread.gsbase = cpu_kernelmode_gs_base(smp_processor_id());
	}

	/*
	 * A write to CR4 can be a VM exit. Kernel threads and the idle task
	 * keep what they find, so a UKL task that sleeps and wakes pays nothing.
	 */
	if (!next->mm || (!active && (unguarded || !__this_cpu_read(guards_lifted))))
		return;

	__this_cpu_write(guards_lifted, active);
	if (active)
		cr4_clear_bits_irqsoff(USER_PAGE_GUARDS);
	else
		cr4_set_bits_irqsoff(supported_guards());
}

/* The last step of execve(): the task may have gained or lost ring 0. */
void ukl_start_thread(void)
{
	if (!ukl_exec_path)
		return;

	guard(irqsave)();
	current->thread.gsbase = 0;
	ukl_switch_to(current);
	x86_gsbase_write_cpu_inactive(current->thread.gsbase);
}
