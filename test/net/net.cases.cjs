// SPDX-License-Identifier: MIT
// One process for all of these.
'use strict';
require('./connections.cjs');
require('./listeners.cjs');
require('./chunks.cjs');
require('./context.cjs');
require('./nested.cjs');
require('./dialing.cjs');
require('./life.cjs');
require('./paused.cjs');
require('./leaving.cjs');
require('./flow.cjs');
require('./broadcast.cjs');
require('./long.cjs');
require('./waiting.cjs');
require('./properties.cjs');
require('./leaks.cjs');
