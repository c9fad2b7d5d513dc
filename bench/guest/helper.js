// SPDX-License-Identifier: MIT
import { createRequire } from 'node:module';
import { shortcut } from 'ukl';
import { runAlone } from './timing.js';

const addonCall = createRequire(import.meta.url)('./build/empty-addon.node');
const helper = shortcut('empty');

runAlone('Node-API call', () => addonCall());
runAlone('custom helper', () => helper());
