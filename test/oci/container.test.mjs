// SPDX-License-Identifier: MIT
import t from 'tap';
import { testInNamespace } from '../../harness/namespace.mjs';

testInNamespace(t, 'an image under runc', new URL('container.isolated.mjs', import.meta.url));
