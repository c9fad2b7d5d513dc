/* SPDX-License-Identifier: GPL-2.0-only */
/* Unikernel Linux: bypass, run-to-completion, and the hooks that generic code calls. */
#ifndef _LINUX_UKL_H
#define _LINUX_UKL_H

#include <linux/sched.h>

#ifdef CONFIG_UKL

struct pt_regs;

unsigned long ukl_withheld_hwcap2(void);

void ukl_set_bypass(struct task_struct *task, u32 limit);
void ukl_reset_bypass(struct task_struct *task);
void ukl_replace_syscall(unsigned int nr, long (*fn)(const struct pt_regs *));

void ukl_set_run_to_completion(u64 budget_ns);
void ukl_renew_run(void);
bool __ukl_keeps_cpu(struct task_struct *task, bool preempt);
bool __ukl_budget_ends(struct task_struct *task);

void __ukl_end_turn(void);

/* The current thread is about to wait: see <net/ukl_turn.h>. */
static inline void ukl_end_turn(void)
{
	if (unlikely(current->thread.ukl.turn_writes))
		__ukl_end_turn();
}

/* Should __schedule() return at once, and leave @task running? */
static inline bool ukl_keeps_cpu(struct task_struct *task, bool preempt)
{
	return unlikely(task->thread.ukl.budget_ns) && __ukl_keeps_cpu(task, preempt);
}

/* Has this tick ended run-to-completion for @task? */
static inline bool ukl_budget_ends(struct task_struct *task)
{
	return unlikely(task->thread.ukl.budget_ns) && __ukl_budget_ends(task);
}

#else

static inline unsigned long ukl_withheld_hwcap2(void) { return 0; }
static inline void ukl_end_turn(void) { }
static inline bool ukl_keeps_cpu(struct task_struct *task, bool preempt) { return false; }
static inline bool ukl_budget_ends(struct task_struct *task) { return false; }

#endif /* CONFIG_UKL */
#endif /* _LINUX_UKL_H */
