// SPDX-License-Identifier: MIT
import { createServer } from 'node:http';

const server = createServer((request, response) => response.end('hello\n'));
// The load generator keeps its connections between rounds, however long those take.
server.keepAliveTimeout = 0;
server.listen(7000, '0.0.0.0');
