// SPDX-License-Identifier: MIT
// Waits until every other task is idle: one that allocated would call the OOM killer for us.
'use strict';
setTimeout(require('ukl').shortcut('test_fatal_hoard'), 2000);
