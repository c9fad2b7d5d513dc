// SPDX-License-Identifier: MIT
import t from 'tap';
import { testInNamespace } from '../../harness/namespace.mjs';

testInNamespace(t, 'published ports', new URL('ports.isolated.mjs', import.meta.url));
