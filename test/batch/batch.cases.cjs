// SPDX-License-Identifier: MIT
// One boot for all of these.
'use strict';
require('./sockets.cjs');
require('./servers.cjs');
require('./boundaries.cjs');
require('./processes.cjs');
require('./same.cjs');
