/* SPDX-License-Identifier: GPL-2.0-only */
#include <linux/linkage.h>
#include <asm/page_types.h>
#include <asm/segment.h>

#include "../entry/calling.h"
#include "ukl.h"

.section .entry.text, "ax"

/*
 * The way back to a ring-0 application that restores every flag and ends an
 * NMI. SYSRET is no way back: it always lands in ring 3.
 *
 * Jumped to with interrupts off, all exit work done, and %rsp at the task's
 * pt_regs, which are labelled as user mode. The check keeps IRET from faulting.
 */
SYM_CODE_START(ukl_return_by_iret)
	UNWIND_HINT_REGS
	LEAVE_ODD_FRAME_TO_RING3
	orl	$X86_EFLAGS_IF, EFLAGS(%rsp)
	POP_REGS
	UNWIND_HINT_END_OF_STACK
	/* Push a ring-0 frame. pt_regs keeps its user labels, for perf. */
	pushq	$__KERNEL_DS
	pushq	RSP - ORIG_RAX + 1 * 8(%rsp)
	pushq	EFLAGS - ORIG_RAX + 2 * 8(%rsp)
	pushq	$__KERNEL_CS
	pushq	RIP - ORIG_RAX + 4 * 8(%rsp)
	swapgs
	iretq
SYM_CODE_END(ukl_return_by_iret)
