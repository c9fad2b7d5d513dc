// SPDX-License-Identifier: MIT
'use strict';
require('ukl').shortcut('test_fatal_overflow')();
