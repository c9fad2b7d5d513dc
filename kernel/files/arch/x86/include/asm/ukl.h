/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Unikernel Linux: the hooks that the rest of x86 calls.
 *
 * A UKL task runs its application at CPL 0, in the lower half of the address
 * space. The rest of the kernel never sees that: each frame that the
 * application leaves is relabelled as a user frame on the way in, and as a
 * kernel frame again on the way out. Two invariants make it work:
 *
 *  - The stack pointer tells whose code is running: lower half, the
 *    application's; upper half, the kernel's.
 *  - Both GS bases point at this CPU's data, so SWAPGS changes nothing.
 */
#ifndef _ASM_X86_UKL_H
#define _ASM_X86_UKL_H

#include <asm/percpu.h>
#include <asm/thread_info.h>

/* All that has to be done before application code may run again. */
#define UKL_EXIT_WORK							\
	(_TIF_SIGPENDING | _TIF_NOTIFY_SIGNAL | _TIF_NOTIFY_RESUME |	\
	 _TIF_NEED_RESCHED | _TIF_UPROBE | _TIF_PATCH_PENDING |		\
	 _TIF_NEED_FPU_LOAD | _TIF_USER_RETURN_NOTIFY)

#ifdef __ASSEMBLY__

/* Leave for \target if this CPU runs a UKL task. Clobbers the flags. */
.macro UKL_BRANCH target:req
#ifdef CONFIG_UKL
	cmpb	$0, PER_CPU_VAR(ukl_on_cpu)
	jne	\target
#endif
.endm

#else /* !__ASSEMBLY__ */

#include <linux/sched.h>
#include <asm/desc_defs.h>
#include <asm/syscall.h>

#ifdef CONFIG_UKL

extern char *ukl_exec_path;
DECLARE_PER_CPU(bool, ukl_on_cpu);

static inline bool ukl_task(const struct task_struct *task)
{
	return task->thread.ukl.active;
}

void ukl_setup_idt(gate_desc *idt);
void ukl_setup_new_exec(void);
void ukl_start_thread(void);
void ukl_copy_thread(struct task_struct *child);
void ukl_switch_to(struct task_struct *next);
bool ukl_cr4_may_differ(unsigned long pinned_bits);
bool __ukl_do_syscall(struct pt_regs *regs, unsigned int nr);

/* Returns true if it has made the call. */
static __always_inline bool ukl_do_syscall(struct pt_regs *regs, int nr)
{
	return this_cpu_read(ukl_on_cpu) && __ukl_do_syscall(regs, nr);
}

/* From an initcall only. */
int ukl_add_shortcut(const char *name, const char *signature, sys_call_ptr_t fn);

#else /* !CONFIG_UKL */

static inline bool ukl_task(const struct task_struct *task) { return false; }
static inline void ukl_setup_idt(gate_desc *idt) { }
static inline void ukl_setup_new_exec(void) { }
static inline void ukl_start_thread(void) { }
static inline void ukl_copy_thread(struct task_struct *child) { }
static inline void ukl_switch_to(struct task_struct *next) { }
static inline bool ukl_cr4_may_differ(unsigned long pinned_bits) { return false; }
static inline bool ukl_do_syscall(struct pt_regs *regs, int nr) { return false; }

#endif /* CONFIG_UKL */
#endif /* __ASSEMBLY__ */
#endif /* _ASM_X86_UKL_H */
