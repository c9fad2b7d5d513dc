// SPDX-License-Identifier: MIT
'use strict';
const { createServer } = require('node:http');
const { status } = require('ukl');

process.on('SIGTERM', () => process.exit(3));
createServer((request, response) => {
  const report = { ring: status().ring, address: request.socket.localAddress };
  response.setHeader('connection', 'close').end(JSON.stringify(report));
}).listen(80, '0.0.0.0', () => require('./agent.cjs'));
