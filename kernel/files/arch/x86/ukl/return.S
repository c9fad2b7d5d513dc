/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The ways back to a ring-0 application. SYSRET is not among them: it always
 * lands in ring 3.
 *
 * Both are jumped to with interrupts off, all exit work done, and %rsp at the
 * task's pt_regs, which are still labelled as user mode.
 */
#include <linux/linkage.h>
#include <asm/nospec-branch.h>
#include <asm/page_types.h>
#include <asm/segment.h>

#include "../entry/calling.h"
#include "ukl.h"

.section .data..percpu, "aw"
	.balign	8
SYM_DATA(ukl_return_ip, .quad 0)

.section .entry.text, "ax"

/*
 * sigreturn() and ptrace() can ask for anything: other segments, or addresses
 * outside the lower half, which the trampoline would take for the kernel's.
 * Such a frame goes to ring 3, where Linux knows how to handle the outcome; the
 * next ordinary frame, a signal handler's say, is back in ring 0.
 */
.macro LEAVE_ODD_FRAME_TO_RING3
	cmpw	$__USER_CS, CS(%rsp)
	jne	ukl_return_to_ring3
	cmpw	$__USER_DS, SS(%rsp)
	jne	ukl_return_to_ring3
	movq	RIP(%rsp), %rax
	orq	RSP(%rsp), %rax
	shrq	$__VIRTUAL_MASK_SHIFT, %rax
	jnz	ukl_return_to_ring3
.endm

/* Restores every flag, and ends an NMI. The checks above keep IRET from faulting. */
SYM_CODE_START(ukl_return_by_iret)
	UNWIND_HINT_REGS
	LEAVE_ODD_FRAME_TO_RING3
	orl	$X86_EFLAGS_IF, EFLAGS(%rsp)
	POP_REGS
	UNWIND_HINT_END_OF_STACK
	/* Push a ring-0 frame, and leave the labels in pt_regs for the gate. */
	pushq	$__KERNEL_DS
	pushq	RSP - ORIG_RAX + 1 * 8(%rsp)
	pushq	EFLAGS - ORIG_RAX + 2 * 8(%rsp)
	pushq	$__KERNEL_CS
	pushq	RIP - ORIG_RAX + 4 * 8(%rsp)
	swapgs
	iretq
SYM_CODE_END(ukl_return_by_iret)

/*
 * The paper's UKL_RET. It writes nothing to the application's stack, which may
 * be full, unmapped or in use below the pointer: the target waits in a per-CPU
 * word, and STI holds interrupts off until the jump has read it.
 */
SYM_CODE_START(ukl_return)
	UNWIND_HINT_REGS
	/* Only IRET can set TF without trapping here, or set RF for a breakpoint. */
	testl	$X86_EFLAGS_TF, EFLAGS(%rsp)
	jnz	ukl_return_by_iret
	cmpq	$0, PER_CPU_VAR(cpu_dr7)
	jne	ukl_return_by_iret
	cmpb	$0, ukl_ret(%rip)
	je	ukl_return_by_iret
	LEAVE_ODD_FRAME_TO_RING3

	movq	RIP(%rsp), %rax
	movq	%rax, PER_CPU_VAR(ukl_return_ip)
	andl	$~X86_EFLAGS_IF, EFLAGS(%rsp)
	POP_REGS
	UNWIND_HINT_END_OF_STACK
	addq	$EFLAGS - ORIG_RAX, %rsp
	popfq
	popq	%rsp
	swapgs
	sti
SYM_INNER_LABEL(ukl_return_last_jump, SYM_L_GLOBAL)
	ANNOTATE_RETPOLINE_SAFE
	jmp	*PER_CPU_VAR(ukl_return_ip)
	int3
SYM_CODE_END(ukl_return)
