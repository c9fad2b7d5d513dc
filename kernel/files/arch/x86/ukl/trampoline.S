/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The first code that an interrupt or exception runs. It leaves the stack and
 * the frame as Linux's own handler expects to find them, then jumps there.
 */
#include <linux/linkage.h>
#include <asm/nospec-branch.h>
#include <asm/processor-flags.h>
#include <asm/segment.h>
#include <asm/trapnr.h>
#include <asm/unwind_hints.h>

#include "ukl.h"

/*
 * The hardware frame, from the saved instruction pointer up. A stack pointer is
 * the kernel's if its top 17 bits are set. The sign would not do: an application
 * can run for a while with a non-canonical value there.
 */
#define FRAME_IP	(0 * 8)
#define FRAME_CS	(1 * 8)
#define FRAME_FLAGS	(2 * 8)
#define FRAME_SP	(3 * 8)
#define FRAME_SS	(4 * 8)

#define PF_USER		4	/* X86_PF_USER, which is an enum */

.section .entry.text, "ax"

/*
 * Turn the application's frame, at \base(%rsp), into a user frame. Linux
 * assumes that user mode has interrupts on, but in ring 0 a careless POPF
 * turns them off: repair that, and count it.
 */
.macro LABEL_AS_USER base:req
	movq	$__USER_CS, \base + FRAME_CS(%rsp)
	movq	$__USER_DS, \base + FRAME_SS(%rsp)
	btsl	$X86_EFLAGS_IF_BIT, \base + FRAME_FLAGS(%rsp)
	jc	.Lirqs_were_on_\@
	lock incq ukl_irq_repairs(%rip)
.Lirqs_were_on_\@:
.endm

/*
 * Called on the entry stack with interrupts off and either GS base. Above the
 * return address are an error code and the hardware frame. Keeps all registers
 * but the flags and %rsp.
 *
 *   from ring 3:	nothing to do
 *   the application:	relabel the frame, so that it looks like the above
 *   the kernel:	move the frame to where the CPU would have put it
 */
#define FRAME	(2 * 8)
SYM_CODE_START_LOCAL(ukl_sort_frame)
	UNWIND_HINT_FUNC
	testb	$3, FRAME + FRAME_CS(%rsp)
	jnz	.Lsorted
	cmpl	$0xffff8000, FRAME + FRAME_SP + 4(%rsp)
	jae	.Lkernel

	LABEL_AS_USER FRAME
	cmpq	$0, FRAME + FRAME_IP(%rsp)
	js	.Lon_threshold
.Lsorted:
	RET

	/*
	 * Three kernel instructions run on the application's stack with
	 * interrupts on. Step over the threshold, so that no signal handler,
	 * unwinder or debugger meets a kernel address. Two of them are in the
	 * shadow of an STI, but an NMI can end that early.
	 */
.Lon_threshold:
	cmpq	$ukl_gate, FRAME + FRAME_IP(%rsp)
	jne	1f
	movq	%rcx, FRAME + FRAME_IP(%rsp)
	subq	$UKL_SITE_JUMP, FRAME + FRAME_IP(%rsp)
1:	cmpq	$ukl_gate_last_jump, FRAME + FRAME_IP(%rsp)
	jne	2f
	movq	%rcx, FRAME + FRAME_IP(%rsp)
2:	cmpq	$ukl_return_last_jump, FRAME + FRAME_IP(%rsp)
	jne	.Lsorted
	swapgs				/* the base that the application cannot change */
	pushq	PER_CPU_VAR(ukl_return_ip)
	popq	FRAME + FRAME_IP(%rsp)
	swapgs
	RET

	/*
	 * Copy from the lowest address up, and change stacks last. If the
	 * kernel's stack has overflowed, the first store faults while %rsp is
	 * still good, and the fault is reported from the entry stack.
	 */
.Lkernel:
	pushq	%rax
	movq	8 + FRAME + FRAME_SP(%rsp), %rax
	UNWIND_HINT_END_OF_STACK
	andq	$-16, %rax
	subq	$8 * 8, %rax
	.irp word, 0, 1, 2, 3, 4, 5, 6, 7
	popq	\word * 8(%rax)
	.endr
	movq	%rax, %rsp
	popq	%rax
	UNWIND_HINT_FUNC
	RET
SYM_CODE_END(ukl_sort_frame)

/* A gate that had no IST stack before ukl_setup_idt(). */
.macro ORDINARY_STUB vector:req has_error_code:req
	UNWIND_HINT_IRET_ENTRY offset=\has_error_code*8
	.if \vector == X86_TRAP_PF
	/* The CPU reports the application's accesses as the supervisor's. */
	testb	$3, 8 + FRAME_CS(%rsp)
	jnz	1f
	cmpl	$0xffff8000, 8 + FRAME_SP + 4(%rsp)
	jae	1f
	orb	$PF_USER, (%rsp)
1:
	.endif
	.if \has_error_code
	call	ukl_sort_frame
	.else
	pushq	$0
	call	ukl_sort_frame
	addq	$8, %rsp
	.endif
.endm

/*
 * NMI, #DB and #MC stay on their own stacks. They can interrupt the first and
 * last instructions of an entry path, where the stack is the application's but
 * the code is not, so the instruction pointer has a say too.
 *
 * Push nothing: the NMI handler keeps a variable just below the frame.
 */
.macro PARANOID_STUB vector:req
	UNWIND_HINT_IRET_ENTRY
	testb	$3, FRAME_CS(%rsp)
	jnz	2f
	cmpl	$0xffff8000, FRAME_SP + 4(%rsp)
	jae	2f
	.if \vector == X86_TRAP_DB
	/* A debugger has stepped into the gate. Have it step a SYSCALL instead. */
	cmpq	$ukl_gate, FRAME_IP(%rsp)
	jne	1f
	movq	%rcx, FRAME_IP(%rsp)
	subq	$UKL_SITE_SYSCALL, FRAME_IP(%rsp)
1:
	.endif
	cmpq	$0, FRAME_IP(%rsp)
	js	2f
	LABEL_AS_USER 0
2:
.endm

#define PARANOID_VECTORS	(1 << X86_TRAP_DB | 1 << X86_TRAP_NMI | 1 << X86_TRAP_MC)
#define ERROR_CODE_VECTORS						\
	(1 << X86_TRAP_DF | 1 << X86_TRAP_TS | 1 << X86_TRAP_NP |	\
	 1 << X86_TRAP_SS | 1 << X86_TRAP_GP | 1 << X86_TRAP_PF |	\
	 1 << X86_TRAP_AC | 1 << X86_TRAP_CP | 1 << X86_TRAP_VC | 1 << 30)

/*
 * Each stub ends in a jump to Linux's handler, which ukl_setup_idt() writes.
 * Ring 3 comes this way too, with registers of its choosing and before any
 * defence against speculation, so that jump must not be an indirect one.
 */
	.pushsection .init.rodata, "a"
	.balign	8
SYM_DATA(ukl_stub_exits)
	.popsection

SYM_CODE_START(ukl_stubs)
	.set	.Lvector, 0
	.rept	IDT_ENTRIES
	.if .Lvector >= NUM_EXCEPTION_VECTORS
	ORDINARY_STUB .Lvector, 0
	.elseif (PARANOID_VECTORS >> .Lvector) & 1
	PARANOID_STUB .Lvector
	.elseif (ERROR_CODE_VECTORS >> .Lvector) & 1
	ORDINARY_STUB .Lvector, 1
	.else
	ORDINARY_STUB .Lvector, 0
	.endif
	.pushsection .init.rodata, "a"
	.quad	3f
	.popsection
3:	ud2
	.skip	3, 0xcc
	.set	.Lvector, .Lvector + 1
	/* This fails to assemble if a stub outgrows its slot. */
	.org	ukl_stubs + .Lvector * UKL_STUB_SIZE, 0xcc
	.endr
SYM_CODE_END(ukl_stubs)
