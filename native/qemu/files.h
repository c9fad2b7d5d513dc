/* SPDX-License-Identifier: MIT */
#ifndef UKL_QEMU_FILES_H
#define UKL_QEMU_FILES_H

#include <sys/types.h>

/* @buffer is the guest's, and holds a struct ukl_resize. Returns what the read is to return. */
ssize_t serve_resize(int fd, void *buffer);

#endif
