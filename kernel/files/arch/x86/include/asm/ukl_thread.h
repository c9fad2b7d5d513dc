/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The part of UKL that core headers need. Nearly every file includes this one,
 * so the rest is in <asm/ukl.h>.
 */
#ifndef _ASM_X86_UKL_THREAD_H
#define _ASM_X86_UKL_THREAD_H

#ifdef CONFIG_UKL

#include <linux/types.h>

/**
 * struct ukl_thread - a thread's UKL state
 * @active:		the thread runs its application code in ring 0
 * @resched_owed:	run-to-completion has refused a preemption
 * @batches:		the thread has asked for each turn of its event loop to be a batch
 * @turn_writes:	writes to TCP sockets in this turn, counted up to a few
 * @last_turn_writes:	the same, for the last turn that had any
 * @bypass_limit:	every this-many-th call takes the full path; 0: bypass is off
 * @bypass_credit:	calls that may still bypass before the next full one
 * @overruns:		times that a budget has ended run-to-completion
 * @budget_ns:		longest run without sleeping; 0: run-to-completion is off
 * @run_start_ns:	the thread's CPU time when that run began
 * @full_entries:	system calls that took the full path
 * @bypassed:		system calls that skipped the entry and exit code
 * @shortcuts:		calls of shortcut helpers
 * @hold:		where this turn's packets wait, if any do
 *
 * Only the thread itself, and the scheduler tick that interrupts it, touch this.
 */
struct ukl_thread {
	bool	active;
	bool	resched_owed;
	bool	batches;
	u8	turn_writes;
	u8	last_turn_writes;
	u32	bypass_limit;
	s32	bypass_credit;
	u32	overruns;
	u64	budget_ns;
	u64	run_start_ns;
	u64	full_entries;
	u64	bypassed;
	u64	shortcuts;
	struct ukl_hold *hold;
};

/* The auxiliary vector has room: x86 never uses the slot of AT_BASE_PLATFORM. */
extern const unsigned long ukl_auxv_entry[2];
#define UKL_DLINFO							\
do {									\
	if (current->thread.ukl.active)					\
		NEW_AUX_ENT(ukl_auxv_entry[0], ukl_auxv_entry[1]);	\
} while (0)

void ukl_nmi_enter(void);
void ukl_nmi_exit(void);
#define arch_nmi_enter	ukl_nmi_enter
#define arch_nmi_exit	ukl_nmi_exit

#else

struct ukl_thread { };
#define UKL_DLINFO	do { } while (0)

#endif /* CONFIG_UKL */
#endif /* _ASM_X86_UKL_THREAD_H */
