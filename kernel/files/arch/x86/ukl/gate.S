/* SPDX-License-Identifier: GPL-2.0-only */
#include <linux/linkage.h>
#include <asm/asm-offsets.h>
#include <asm/frame.h>
#include <asm/nospec-branch.h>
#include <asm/segment.h>

#include "../entry/calling.h"
#include "ukl.h"

.section .entry.text, "ax"

.macro SAVE_FIRST_ARGS
	movq	%rdi, RDI(%rsp)
	movq	%rsi, RSI(%rsp)
	movq	%rdx, RDX(%rsp)
	movq	%rbp, RBP(%rsp)		/* no argument, but perf's call chains start here */
.endm

.macro SAVE_LAST_ARGS
	movq	%r10, R10(%rsp)
	movq	%r8, R8(%rsp)
	movq	%r9, R9(%rsp)
.endm

.macro COMPLETE_IRET_FRAME
	movq	$__USER_CS, CS(%rsp)
	movq	$X86_EFLAGS_IF | X86_EFLAGS_FIXED, EFLAGS(%rsp)
	movq	$__USER_DS, SS(%rsp)
.endm

/*
 * The gate: where a UKL task calls the kernel. It is reached from the call site
 * that <linux/ukl_abi.h> lays out, with interrupts on, and keeps what a C
 * function keeps.
 *
 * Registers on entry:
 * rax  number of a system call or a shortcut
 * rcx  where to resume; a SYSCALL instruction comes just before it
 * r11  the application's stack pointer
 * rdi, rsi, rdx, r10, r8, r9  arguments
 *
 * It saves only what the call and its return need. A call that cannot bypass
 * the entry code, or that leaves exit work, gets the frame that SYSCALL at that
 * site would have left, so it is traced, interrupted or restarted as any other.
 * Until then the rest of pt_regs is stale, and only a profiler may look at it.
 */
SYM_CODE_START(ukl_gate)
	UNWIND_HINT_ENTRY
	/* From here on an interrupt sees kernel code, so there is no CLI. */
	movq	PER_CPU_VAR(pcpu_hot + X86_top_of_stack), %rsp
	subq	$PTREGS_SIZE, %rsp
	movq	%r11, RSP(%rsp)
	movq	%rcx, RIP(%rsp)

	/* Tracers and seccomp filters see every call. */
	movq	PER_CPU_VAR(pcpu_hot + X86_current_task), %r11
	cmpq	$0, TASK_syscall_work(%r11)
	jne	ukl_gate_full_path
	cmpq	$NR_syscalls, %rax
	jae	.Lshortcut
	decl	TASK_ukl_bypass_credit(%r11)
	js	ukl_gate_full_path
	ANNOTATE_RETPOLINE_SAFE
	jmp	*ukl_routes(, %rax, 8)
	int3

	/* The routes of system calls that bypass, by how many arguments they take. */
SYM_INNER_LABEL(ukl_gate_six_args, SYM_L_GLOBAL)
	UNWIND_HINT_END_OF_STACK
	SAVE_LAST_ARGS
SYM_INNER_LABEL(ukl_gate_three_args, SYM_L_GLOBAL)
	UNWIND_HINT_END_OF_STACK
	SAVE_FIRST_ARGS
SYM_INNER_LABEL(ukl_gate_no_args, SYM_L_GLOBAL)
	UNWIND_HINT_END_OF_STACK
	incq	TASK_ukl_bypassed(%r11)
.Lcall:
	/* instrumentation_begin(), for objtool: RCU never stops watching a UKL task. */
	.pushsection .discard.instr_begin
	.long	.Lcall - .
	.popsection
	movq	%rax, ORIG_RAX(%rsp)
	movq	%rsp, %rdi
	ANNOTATE_RETPOLINE_SAFE
	call	*ukl_calls(, %rax, 8)

	/*
	 * A call that slept has lost its FPU registers, and may owe a signal, a
	 * reschedule or task work. With interrupts off, no more can slip in
	 * between this test and the change of stacks.
	 */
	cli
	movq	PER_CPU_VAR(pcpu_hot + X86_current_task), %r11
	testl	$UKL_EXIT_WORK, TASK_thread_flags(%r11)
	jnz	.Lexit_work
	movq	RIP(%rsp), %rcx
	movq	RSP(%rsp), %rsp
	sti
SYM_INNER_LABEL(ukl_gate_last_jump, SYM_L_GLOBAL)
	ANNOTATE_RETPOLINE_SAFE
	jmp	*%rcx
	int3

.Lexit_work:
	/* The call has kept the registers that C preserves. The others are dead. */
	sti
	COMPLETE_IRET_FRAME
	movq	%rax, RAX(%rsp)
	movq	%rbx, RBX(%rsp)
	movq	%rbp, RBP(%rsp)
	movq	%r12, R12(%rsp)
	movq	%r13, R13(%rsp)
	movq	%r14, R14(%rsp)
	movq	%r15, R15(%rsp)
	UNWIND_HINT_REGS
	ENCODE_FRAME_POINTER
	movq	%rsp, %rdi
	call	syscall_exit_to_user_mode
	jmp	ukl_return

.Lshortcut:
	UNWIND_HINT_END_OF_STACK
	cmpq	$UKL_NR_CALLS, %rax
	jae	ukl_gate_full_path
	SAVE_LAST_ARGS
	SAVE_FIRST_ARGS
	cmpq	$0, ukl_calls(, %rax, 8)
	jne	.Lcall

SYM_INNER_LABEL(ukl_gate_full_path, SYM_L_GLOBAL)
	UNWIND_HINT_END_OF_STACK
	/* As SYSCALL does, clear IF, and an AC, DF or NT that the caller has left set. */
	pushq	$X86_EFLAGS_FIXED
	popfq
	COMPLETE_IRET_FRAME
	addq	$RIP, %rsp
	jmp	entry_SYSCALL_64_after_hwframe
SYM_CODE_END(ukl_gate)
