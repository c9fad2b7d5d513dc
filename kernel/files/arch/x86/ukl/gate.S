/* SPDX-License-Identifier: GPL-2.0-only */
#include <linux/errno.h>
#include <linux/linkage.h>
#include <asm/asm-offsets.h>
#include <asm/frame.h>
#include <asm/nospec-branch.h>
#include <asm/segment.h>
#include <asm/smap.h>
#include <asm/unistd.h>

#include "../entry/calling.h"
#include "ukl.h"

.section .entry.text, "ax"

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
 * It builds the frame that SYSCALL at that site would have left. So a call that
 * cannot bypass the entry code just joins it, and one that meets a signal is
 * interrupted or restarted as any other.
 */
SYM_CODE_START(ukl_gate)
	UNWIND_HINT_ENTRY
	/* From here on an interrupt sees kernel code, so there is no CLI. */
	movq	PER_CPU_VAR(pcpu_hot + X86_top_of_stack), %rsp
	pushq	$__USER_DS				/* pt_regs->ss */
	pushq	%r11					/* pt_regs->sp */
	pushq	$X86_EFLAGS_IF | X86_EFLAGS_FIXED	/* pt_regs->flags */
	pushq	$__USER_CS				/* pt_regs->cs */
	pushq	%rcx					/* pt_regs->ip */

	/* Tracers and seccomp filters see every call. */
	movq	PER_CPU_VAR(pcpu_hot + X86_current_task), %r11
	cmpq	$0, TASK_syscall_work(%r11)
	jne	.Lfull_path
	cmpq	$NR_syscalls, %rax
	jae	.Lshortcut
	cmpq	$0, ukl_calls(, %rax, 8)
	je	.Lfull_path
	decl	TASK_ukl_bypass_credit(%r11)
	js	.Lfull_path
	incq	TASK_ukl_bypassed(%r11)

.Lcall:
	/* Nothing in ukl_calls reads or changes the registers that C preserves. */
	pushq	%rax					/* pt_regs->orig_ax */
	pushq	%rdi
	pushq	%rsi
	pushq	%rdx
	pushq	%rcx
	pushq	$-ENOSYS				/* pt_regs->ax */
	pushq	%r8
	pushq	%r9
	pushq	%r10
	subq	$R10, %rsp
	movq	%rbp, RBP(%rsp)				/* for perf's call chains */
	UNWIND_HINT_REGS
	ENCODE_FRAME_POINTER
	movq	%rsp, %rdi
	ANNOTATE_RETPOLINE_SAFE
	call	*ukl_calls(, %rax, 8)
#ifdef CONFIG_FRAME_POINTER
	movq	RBP(%rsp), %rbp
#endif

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
	UNWIND_HINT_END_OF_STACK
	sti
SYM_INNER_LABEL(ukl_gate_last_jump, SYM_L_GLOBAL)
	ANNOTATE_RETPOLINE_SAFE
	jmp	*%rcx
	int3

.Lexit_work:
	UNWIND_HINT_REGS
	sti
	movq	%rax, RAX(%rsp)
	movq	$0, R11(%rsp)
	movq	%rbx, RBX(%rsp)
	movq	%r12, R12(%rsp)
	movq	%r13, R13(%rsp)
	movq	%r14, R14(%rsp)
	movq	%r15, R15(%rsp)
	ENCODE_FRAME_POINTER
	movq	%rsp, %rdi
	call	syscall_exit_to_user_mode
	jmp	ukl_return

.Lshortcut:
	UNWIND_HINT_END_OF_STACK
	cmpq	$UKL_NR_CALLS, %rax
	jae	.Lfull_path
	cmpq	$0, ukl_calls(, %rax, 8)
	jne	.Lcall

.Lfull_path:
	cli
	ASM_CLAC
	jmp	entry_SYSCALL_64_after_hwframe
SYM_CODE_END(ukl_gate)
