// SPDX-License-Identifier: MIT
//
// What a guest talks to, on the address in the first argument: a name server that knows only
// db.svc.test, and on port 9000 a server that tells each client its address.
const { createSocket } = require('node:dgram');
const { once } = require('node:events');
const { createServer } = require('node:net');

const [address, answer] = process.argv.slice(2);
const QUESTION = Buffer.from('\x02db\x03svc\x04test\0\0\x01\0\x01');

function reply(query) {
  const question = query.subarray(12, query.indexOf(0, 12) + 5);
  const known = question.equals(QUESTION);
  const exists = question.subarray(0, -4).equals(QUESTION.subarray(0, -4));
  const header = [0x81, exists ? 0x80 : 0x83, 0, 1, 0, Number(known), 0, 0, 0, 0];
  const record = [0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 0, 0, 4, ...answer.split('.').map(Number)];
  return Buffer.from([...query.subarray(0, 2), ...header, ...question, ...(known ? record : [])]);
}

const udp = createSocket('udp4', (query, from) => udp.send(reply(query), from.port, from.address));
const tcp = createServer((socket) => {
  socket.once('data', (query) => {
    const message = reply(query.subarray(2));
    socket.end(Buffer.from([0, message.length, ...message]));
  });
});
const mirror = createServer((socket) => socket.end(socket.remoteAddress));
const all = [udp.bind(53, address), tcp.listen(53, address), mirror.listen(9000, address)];
Promise.all(all.map((server) => once(server, 'listening'))).then(() => console.log('ready'));
