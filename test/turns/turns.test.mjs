// SPDX-License-Identifier: MIT
import t from 'tap';
import { testInNamespace } from '../../harness/namespace.mjs';

await testInNamespace(t, 'turns, on the wire', new URL('turns.isolated.mjs', import.meta.url));
