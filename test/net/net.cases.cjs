// SPDX-License-Identifier: MIT
// One boot for all of these.
'use strict';
require('./connections.cjs');
require('./listeners.cjs');
require('./flow.cjs');
require('./properties.cjs');
require('./leaks.cjs');
