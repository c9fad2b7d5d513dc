// SPDX-License-Identifier: GPL-2.0-only
#include <ukl_shim.h>

UKL_SHORTCUT(empty)
{
	return 0;
}
