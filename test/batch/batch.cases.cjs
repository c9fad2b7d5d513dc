// SPDX-License-Identifier: MIT
// One process for all of these, and none of them passes with the batched path off.
'use strict';
const assert = require('node:assert/strict');
const { batchStats } = require('ukl');
const { afterEach } = require('../support/cases.cjs');

afterEach(() => assert.ok(batchStats().enabled, `--batch is off: ${batchStats().problem}`));

require('./sockets.cjs');
require('./servers.cjs');
require('./boundaries.cjs');
require('./processes.cjs');
require('./same.cjs');
