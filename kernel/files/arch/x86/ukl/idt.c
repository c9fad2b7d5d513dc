// SPDX-License-Identifier: GPL-2.0-only
/*
 * Without a change of privilege the CPU pushes its frame onto the current
 * stack. On the application's stack that would destroy the red zone, and
 * double-fault on a page that is not there yet. So every gate gets an IST
 * stack, and leads to a stub in trampoline.S first.
 *
 * That stack is the CPU's entry stack. Ring 3 arrives there anyway, so its
 * frames are where they always were, and the unwinder knows the place.
 */
#include <linux/moduleparam.h>

#include <asm/cpu_entry_area.h>
#include <asm/desc.h>
#include <asm/text-patching.h>
#include <asm/trapnr.h>
#include <asm/ukl.h>

#include "ukl.h"

#define IST_INDEX_UKL	(IST_INDEX_VC + 1)

/*
 * Room for one pt_regs and the call of sync_regs(). The entry stack holds
 * eight such levels; #MC, NMI and #DB, with a breakpoint in each, need seven.
 */
#define LEVEL_SIZE	512
static_assert(sizeof(struct entry_stack) >= 8 * LEVEL_SIZE);

unsigned long ukl_irq_repairs;
module_param_named(irq_repairs, ukl_irq_repairs, ulong, 0444);
MODULE_PARM_DESC(irq_repairs, "Times that the application was found with interrupts off");

/* Called while the IDT is still writable, before any other CPU is up. */
void __init ukl_setup_idt(gate_desc *idt)
{
	unsigned int cpu, vector;

	/* A later, empty ukl.exec= undoes one that is built into the image. */
	if (ukl_exec_path && !*ukl_exec_path)
		ukl_exec_path = NULL;
	if (!ukl_exec_path)
		return;

	for_each_possible_cpu(cpu)
		per_cpu(cpu_tss_rw, cpu).x86_tss.ist[IST_INDEX_UKL] =
			(unsigned long)(cpu_entry_stack(cpu) + 1);

	for (vector = 0; vector < IDT_ENTRIES; vector++) {
		gate_desc *gate = &idt[vector];
		void *exit = ukl_stub_exits[vector];

		/* A double fault is the kernel's, whatever was running. */
		if (!gate->bits.p || vector == X86_TRAP_DF)
			continue;

		text_poke_early(exit, text_gen_insn(JMP32_INSN_OPCODE, exit,
						    (void *)gate_offset(gate)), JMP32_INSN_SIZE);
		pack_gate(gate, gate->bits.type, (unsigned long)ukl_stubs[vector],
			  gate->bits.dpl, gate->bits.ist ?: IST_INDEX_UKL + 1, __KERNEL_CS);
	}
}

/*
 * NMI, #DB and #MC can arrive while a frame is still on the entry stack, and
 * their handlers can fault: perf reads user stacks. Move the IST pointer down
 * for as long as they run, so that such a fault leaves that frame alone.
 */
noinstr void ukl_nmi_enter(void)
{
	this_cpu_sub(cpu_tss_rw.x86_tss.ist[IST_INDEX_UKL], LEVEL_SIZE);
}

noinstr void ukl_nmi_exit(void)
{
	this_cpu_add(cpu_tss_rw.x86_tss.ist[IST_INDEX_UKL], LEVEL_SIZE);
}
