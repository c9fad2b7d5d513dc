# SPDX-License-Identifier: GPL-2.0-only

obj-y += ukl.o
ukl-y := task.o idt.o trampoline.o return.o gate.o calls.o completion.o
