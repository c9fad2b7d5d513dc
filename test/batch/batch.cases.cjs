// SPDX-License-Identifier: MIT
// One process for all of these, and none of them passes with the batched path off.
'use strict';
const assert = require('node:assert/strict');
const { batchStats } = require('ukl');
const { afterEach } = require('../support/cases.cjs');

afterEach(() => {
  const { enabled, problem, leftToNode } = batchStats();
  assert.ok(enabled, `--batch is off: ${problem}`);
  assert.equal(leftToNode, undefined, `versions.ts has not seen this Node's ${leftToNode}`);
});

require('./sockets.cjs');
require('./servers.cjs');
require('./connections.cjs');
require('./tls.cjs');
require('./boundaries.cjs');
require('./promptness.cjs');
require('./processes.cjs');
require('./output.cjs');
require('./load-check.cjs');
require('./spared.cjs');
require('./same.cjs');
