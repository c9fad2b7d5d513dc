// SPDX-License-Identifier: MIT
import t from 'tap';
import { testInNamespace } from '../../harness/namespace.mjs';

await testInNamespace(
  t,
  'stress through virtio-net',
  new URL('wire.isolated.mjs', import.meta.url),
  0,
);
