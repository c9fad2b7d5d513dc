/* SPDX-License-Identifier: GPL-2.0-only */
/* What the C and the assembly of this directory share. */
#ifndef _X86_UKL_UKL_H
#define _X86_UKL_UKL_H

#include <linux/ukl_abi.h>
#include <asm/ukl.h>
#include <asm/unistd.h>

#define UKL_NR_CALLS	(UKL_FIRST_SHORTCUT + UKL_MAX_SHORTCUTS)
#define UKL_STUB_SIZE	128

#ifdef __ASSEMBLY__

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

#else

#include <linux/ukl.h>

extern const char ukl_stubs[IDT_ENTRIES][UKL_STUB_SIZE];
extern const char ukl_gate[], ukl_gate_full_path[];
extern const char ukl_gate_no_args[], ukl_gate_three_args[], ukl_gate_six_args[];

extern void * const ukl_stub_exits[IDT_ENTRIES];
extern sys_call_ptr_t ukl_calls[UKL_NR_CALLS];
extern const void *ukl_routes[NR_syscalls];
extern unsigned long ukl_irq_repairs;

#endif
#endif /* _X86_UKL_UKL_H */
