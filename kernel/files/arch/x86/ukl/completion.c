// SPDX-License-Identifier: GPL-2.0-only
/*
 * Run-to-completion: the scheduler's requests to preempt a thread are put off
 * until it sleeps, leaves the mode or has spent its budget. Interrupts, signals
 * and RCU carry on as usual, and the thread is charged for all of its time.
 */
#include <linux/irqflags.h>
#include <linux/ukl.h>

#include <asm/ukl.h>

/*
 * A thread's CPU time is up to a tick old, except in the tick itself. So a run
 * is timed from its first tick, and may last a little longer but never less.
 */
#define NOT_STARTED	0

/* From __schedule(), with interrupts off, once RCU has had its quiescent state. */
bool __ukl_keeps_cpu(struct task_struct *task, bool preempt)
{
	struct ukl_thread *thread = &task->thread.ukl;

	if (test_tsk_need_resched(task) && (preempt || task_is_running(task)) &&
	    !(task->flags & PF_EXITING)) {
		thread->resched_owed = true;
		clear_tsk_need_resched(task);
		clear_preempt_need_resched();
		return true;
	}

	/* It sleeps or yields. Others get their turn, so a new run begins. */
	thread->resched_owed = false;
	thread->run_start_ns = NOT_STARTED;
	return false;
}

/* From the tick, which has just brought the thread's CPU time up to date. */
bool __ukl_budget_ends(struct task_struct *task)
{
	struct ukl_thread *thread = &task->thread.ukl;

	if (thread->run_start_ns == NOT_STARTED)
		thread->run_start_ns = task->se.sum_exec_runtime;
	if (task->se.sum_exec_runtime - thread->run_start_ns < thread->budget_ns)
		return false;

	thread->budget_ns = 0;
	thread->resched_owed = false;
	thread->overruns++;
	return true;
}

/*
 * Enter the mode, change its budget or, with 0, leave it. A new budget counts
 * from the start of the present run, so asking again and again gains nothing.
 */
void ukl_set_run_to_completion(u64 budget_ns)
{
	struct ukl_thread *thread = &current->thread.ukl;

	guard(irqsave)();
	if (!thread->budget_ns)
		thread->run_start_ns = NOT_STARTED;
	thread->budget_ns = budget_ns;

	if (!budget_ns && thread->resched_owed) {
		thread->resched_owed = false;
		set_tsk_need_resched(current);
		set_preempt_need_resched();
	}
}

/*
 * A thread that polls instead of sleeping would use up any budget, and lose the
 * mode. Once half is spent, it lets others have their turn as a sleep would.
 */
void ukl_renew_run(void)
{
	struct ukl_thread *thread = &current->thread.ukl;
	u64 start = READ_ONCE(thread->run_start_ns);

	if (thread->budget_ns && start != NOT_STARTED &&
	    current->se.sum_exec_runtime - start >= thread->budget_ns / 2)
		schedule();
}
