// SPDX-License-Identifier: MIT
import t from 'tap';
import { enginePath } from '../../harness/engines.mjs';
import { testInMachine } from './machine.mjs';

const PATH = await enginePath({ withKubernetes: true });
await testInMachine(t, 'kubernetes', new URL('kubernetes.isolated.mjs', import.meta.url), PATH);
