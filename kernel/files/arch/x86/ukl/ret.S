/* SPDX-License-Identifier: GPL-2.0-only */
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
 * The paper's UKL_RET. It writes nothing to the application's stack, which may
 * be full, unmapped or in use below the pointer: the target waits in a per-CPU
 * word, and STI holds interrupts off until the jump has read it.
 *
 * Jumped to as ukl_return_by_iret is, which it falls back on.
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
