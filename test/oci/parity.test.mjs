// SPDX-License-Identifier: MIT
import t from 'tap';
import { testInNamespace } from '../../harness/namespace.mjs';

await testInNamespace(t, 'as a plain container', new URL('parity.isolated.mjs', import.meta.url));
