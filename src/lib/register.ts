// SPDX-License-Identifier: MIT
/** `import 'ukl/register'` puts node:net and node:http on the batched path. `--batch` loads it too. */
import { install } from './batch';

install(__filename);
