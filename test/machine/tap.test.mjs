// SPDX-License-Identifier: MIT
import t from 'tap';
import { testInNamespace } from '../../harness/namespace.mjs';

await testInNamespace(t, 'tap devices', new URL('tap.isolated.mjs', import.meta.url));
