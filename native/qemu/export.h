/* SPDX-License-Identifier: MIT */
#ifndef UKL_EXPORT_H
#define UKL_EXPORT_H

/* For a function that takes the place of glibc's. */
#define EXPORT __attribute__((visibility("default")))

#endif
