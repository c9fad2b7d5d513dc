// SPDX-License-Identifier: MIT
import t from 'tap';
import { enginePath } from '../../harness/engines.mjs';
import { testInMachine } from './machine.mjs';

const PATH = await enginePath({ withKubernetes: false });
await testInMachine(t, 'docker', new URL('docker.isolated.mjs', import.meta.url), PATH);
