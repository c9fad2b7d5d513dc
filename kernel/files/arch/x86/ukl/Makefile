# SPDX-License-Identifier: GPL-2.0-only

obj-y += ukl.o

# The base model
ukl-y := task.o idt.o trampoline.o iret.o gate.o calls.o
# The optimisations
ukl-y += bypass.o completion.o ret.o ret_switch.o
