// SPDX-License-Identifier: GPL-2.0-only
/*
 * Bypass, the paper's ukl_byp: which system calls may skip the entry and exit
 * code, and how many in a row. The gate does the skipping.
 */
#include <linux/init.h>
#include <linux/moduleparam.h>
#include <linux/sched.h>

#include "ukl.h"

static bool bypass __ro_after_init;
module_param(bypass, bool, 0444);
MODULE_PARM_DESC(bypass, "Every UKL thread starts in bypass");

/* By number: where in the gate a system call goes on under bypass. */
const void *ukl_routes[NR_syscalls] __ro_after_init;

struct system_call {
	u16	nr;
	u16	args;
};

/*
 * The gate saves only the argument registers, so a call that copies, replaces
 * or reports the others (clone, execve, sigreturn) must never be listed here.
 * These may be restarted or change the signal mask: either leaves a signal
 * pending, and the gate then completes the frame.
 */
static const struct system_call bypassable[] __initconst = {
	{ __NR_read, 3 }, { __NR_readv, 3 }, { __NR_pread64, 4 }, { __NR_preadv, 5 },
	{ __NR_write, 3 }, { __NR_writev, 3 }, { __NR_pwrite64, 4 }, { __NR_pwritev, 5 },
	{ __NR_recvfrom, 6 }, { __NR_recvmsg, 3 }, { __NR_recvmmsg, 5 },
	{ __NR_sendto, 6 }, { __NR_sendmsg, 3 }, { __NR_sendmmsg, 4 }, { __NR_sendfile, 4 },
	{ __NR_epoll_ctl, 4 }, { __NR_epoll_wait, 4 }, { __NR_epoll_pwait, 6 }, { __NR_poll, 3 },
	{ __NR_accept, 3 }, { __NR_accept4, 4 }, { __NR_shutdown, 2 }, { __NR_close, 1 },
	{ __NR_getsockopt, 5 }, { __NR_setsockopt, 5 }, { __NR_futex, 6 },
	{ __NR_getpid, 0 }, { __NR_getppid, 0 }, { __NR_gettid, 0 },
};

static int __init list_bypassable_calls(void)
{
	for (int nr = 0; nr < NR_syscalls; nr++)
		ukl_routes[nr] = ukl_gate_full_path;

	for (int i = 0; i < ARRAY_SIZE(bypassable); i++) {
		u16 nr = bypassable[i].nr, args = bypassable[i].args;

		ukl_calls[nr] = sys_call_table[nr];
		ukl_routes[nr] = args > 3 ? ukl_gate_six_args :
				 args > 0 ? ukl_gate_three_args : ukl_gate_no_args;
	}
	return 0;
}
core_initcall(list_bypassable_calls);

/* Have UKL tasks run @fn in place of a bypassable system call, on either path. */
void __init ukl_replace_syscall(unsigned int nr, sys_call_ptr_t fn)
{
	if (!WARN_ON(nr >= NR_syscalls || !ukl_calls[nr]))
		ukl_calls[nr] = fn;
}

/* Every @limit-th call of @task takes the full path. 0 turns bypass off. */
void ukl_set_bypass(struct task_struct *task, u32 limit)
{
	task->thread.ukl.bypass_limit = limit;
	task->thread.ukl.bypass_credit = (s32)limit - 1;
}

/* For a new thread or a new program. */
void ukl_reset_bypass(struct task_struct *task)
{
	ukl_set_bypass(task, bypass && ukl_task(task) ? UKL_DEFAULT_BYPASS_LIMIT : 0);
}
