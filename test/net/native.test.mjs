// SPDX-License-Identifier: MIT
import t from 'tap';
import { nativeSuite } from '../support/native.mjs';
import { buildProbe } from '../support/probe.mjs';

buildProbe();
await nativeSuite(t, new URL('net.cases.cjs', import.meta.url));
