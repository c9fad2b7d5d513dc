// SPDX-License-Identifier: MIT
import t from 'tap';
import { testInNamespace } from '../../harness/namespace.mjs';

testInNamespace(t, 'containers behind haproxy', new URL('rollout.isolated.mjs', import.meta.url));
