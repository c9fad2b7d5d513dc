// SPDX-License-Identifier: MIT
import t from 'tap';
import { testInNamespace } from '../../harness/namespace.mjs';

await testInNamespace(t, '--network tap', new URL('own-tap.isolated.mjs', import.meta.url));
