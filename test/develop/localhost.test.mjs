// SPDX-License-Identifier: MIT
import t from 'tap';
import { testInNamespace } from '../../harness/namespace.mjs';

await testInNamespace(t, 'localhost', new URL('localhost.isolated.mjs', import.meta.url));
