// SPDX-License-Identifier: MIT
import { createServer } from 'node:http';
import { PORT } from './common.ts';
import { handler } from './handler.ts';

createServer(handler).listen(PORT, '0.0.0.0');
