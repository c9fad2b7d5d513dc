// SPDX-License-Identifier: GPL-2.0-only
/* The calling thread's toggles and counts. */
#include <ukl_shim.h>

UKL_CONTROL(thread_state, ukl_out, into)
{
	const struct ukl_thread *thread = &current->thread.ukl;
	struct ukl_thread_state state;

	/* The tick ends run-to-completion and counts the overrun in one step. */
	scoped_guard(irqsave) {
		state = (struct ukl_thread_state){
			.full_entries	= thread->full_entries,
			.bypassed	= thread->bypassed,
			.shortcuts	= thread->shortcuts,
			.bypass_limit	= thread->bypass_limit,
			.budget_ms	= thread->budget_ns / NSEC_PER_MSEC,
			.overruns	= thread->overruns,
		};
	}
	return copy_to_iter(&state, sizeof(state), into) == sizeof(state) ? 0 : -EFAULT;
}

UKL_CONTROL(set_bypass, u32, limit)
{
	if (limit > UKL_MAX_BYPASS_LIMIT)
		return -EINVAL;

	ukl_set_bypass(current, limit);
	return 0;
}

UKL_CONTROL(set_run_to_completion, u32, budget_ms)
{
	if (budget_ms > UKL_MAX_BUDGET_MS)
		return -EINVAL;

	ukl_set_run_to_completion((u64)budget_ms * NSEC_PER_MSEC);
	return 0;
}
