// SPDX-License-Identifier: MIT
// One process for all of these, in the order of docs/api.md.
'use strict';
require('./toggles.cjs');
require('./tcp.cjs');
require('./socket-state.cjs');
require('./more-shortcuts.cjs');
require('./pinned.cjs');
