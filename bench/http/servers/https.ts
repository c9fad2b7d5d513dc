// SPDX-License-Identifier: MIT
import { createServer } from 'node:https';
import { PORT } from './common.ts';
import { handler } from './handler.ts';

const { TLS_KEY: key, TLS_CERT: cert } = process.env;
createServer({ key, cert }, handler).listen(PORT, '0.0.0.0');
