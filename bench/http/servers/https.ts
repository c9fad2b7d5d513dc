// SPDX-License-Identifier: MIT
import { createServer } from 'node:https';
import { PORT } from './common.ts';
import { handler } from './handler.ts';

// A shared key needs no certificate. After the handshake it makes no difference.
const pskCallback = (): Buffer => Buffer.alloc(32);
createServer({ pskCallback }, handler).listen(PORT, '0.0.0.0');
