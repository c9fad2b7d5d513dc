// SPDX-License-Identifier: MIT
import t from 'tap';
import { testInNamespace } from '../../harness/namespace.mjs';

await testInNamespace(t, 'postgres', new URL('postgres.isolated.mjs', import.meta.url));
