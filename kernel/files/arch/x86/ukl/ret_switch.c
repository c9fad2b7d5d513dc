// SPDX-License-Identifier: GPL-2.0-only
/* The switch for ret.S. It can be thrown at any time, to measure what it gives. */
#include <linux/cache.h>
#include <linux/moduleparam.h>

bool ukl_ret __read_mostly = true;
module_param_named(ret, ukl_ret, bool, 0644);
MODULE_PARM_DESC(ret, "Return to the application without IRET");
