// SPDX-License-Identifier: MIT
//
// Answers one request with how it was started, and ends with status 7.
const { existsSync, readFileSync } = require('node:fs');
const { createServer } = require('node:http');
const { batchStats, status } = require('ukl');

const server = createServer((request, response) => {
  const report = {
    ring: status().ring,
    bypass: status().bypass,
    batch: batchStats().shortRequests === 1,
    args: process.argv.slice(2),
    greeting: process.env.GREETING,
    address: request.socket.localAddress,
    efi: existsSync('/sys/firmware/efi'),
    parameters: readFileSync('/proc/cmdline', 'utf8'),
  };
  response.setHeader('connection', 'close').end(JSON.stringify(report));
  server.close();
});
server.listen(80, '0.0.0.0', () => console.log('serving'));
process.exitCode = 7;
