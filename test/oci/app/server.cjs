// SPDX-License-Identifier: MIT
//
// An ordinary server, which imports ukl only to say where it runs. A POST has a function to call.
// It echoes its input and UDP, and after SIGTERM finishes its requests and ends with status 7.
const { createSocket } = require('node:dgram');
const { createServer } = require('node:http');
const { text } = require('node:stream/consumers');
const { ring } = require('ukl').status();

async function answer(request) {
  if (request.method === 'POST') return eval(await text(request));
  return { ring, greeting: process.env.GREETING, peer: request.socket.remoteAddress };
}

const server = createServer((request, response) => {
  answer(request).then(
    (value) => response.end(JSON.stringify(value ?? null)),
    (error) => response.writeHead(500).end(error.stack),
  );
});
const udp = createSocket('udp4', (data, { port, address }) => udp.send(data, port, address));
udp.bind(7000).unref();
server.listen(3000, '0.0.0.0', () => console.log(`serving in ring ${ring}`));

process.stdin.on('data', (line) => process.stderr.write(`heard ${line}`)).unref();
process.stdin.on('end', () => console.log('no more input'));
process.on('SIGTERM', () => {
  console.log('stopping');
  server.close(() => process.exit(7));
});
