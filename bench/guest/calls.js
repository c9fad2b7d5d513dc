// SPDX-License-Identifier: MIT
//
// System calls, shortcuts and page faults from JavaScript.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { openSync, readSync, writeFileSync, writeSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import * as ukl from 'ukl';
import { looped, run, runAlone, wanted, warmUp } from './timing.js';

const { shortcutRecv, shortcutRecvFrom, shortcutSend, shortcutSendFile, shortcutSendTo } = ukl;
const SIZES = [1, 64, 1024, 8192];
const MESSAGES = 8;
const PAGE = 4096;

// The event loop does not run again after these, so Node reads nothing from the sockets.
const server = createServer({ pauseOnConnect: true }).listen(0, '127.0.0.1');
await once(server, 'listening');
const sender = connect({ port: server.address().port, host: '127.0.0.1', noDelay: true });
const [[receiver]] = await Promise.all([once(server, 'connection'), once(sender, 'connect')]);
const udp = createSocket('udp4').bind(0, '127.0.0.1');
await once(udp, 'listening');
const udpAddress = udp.address();

const [senderFd, receiverFd] = [sender._handle.fd, receiver._handle.fd];
writeFileSync('/tmp/data', Buffer.alloc(8192));
const file = openSync('/tmp/data', 'r+');
let data = Buffer.alloc(1);

function whole(bytes) {
  if (bytes !== data.length) throw new Error(`moved ${bytes} bytes of ${data.length}`);
}

/** Warms up on one byte, which is quick, and measures each size. */
function runSizes(name, batch, batches, count, sizes = SIZES) {
  if (!wanted(name)) return;
  data = Buffer.alloc(1);
  warmUp(batch, count);
  for (const size of sizes) {
    data = Buffer.alloc(size);
    run(`${name} ${size} B`, batch, batches, count);
  }
}

/** Sends and receives by turns, and times one side and then the other. */
function runPair([sendName, send], [receiveName, receive], sizes) {
  const [sends, receives] = [looped(send), looped(receive)];
  const both = (count) => [sends(count), receives(count)];
  runSizes(sendName, (count) => both(count)[0], 50, MESSAGES, sizes);
  if (receiveName) runSizes(receiveName, (count) => both(count)[1], 50, MESSAGES, sizes);
}

/** Above 32 MiB malloc() always maps new pages. */
function touchPages(count) {
  const pages = Buffer.allocUnsafeSlow(33 << 20);
  const start = process.hrtime.bigint();
  for (let i = 1; i <= count; i++) pages[i * PAGE] = 1;
  return Number(process.hrtime.bigint() - start);
}

const read = () => whole(readSync(file, data, 0, data.length, 0));
const write = () => whole(writeSync(file, data, 0, data.length, 0));
const receive = () => whole(shortcutRecv(receiver, data));

runAlone('process.ppid', () => process.ppid);
runSizes('readSync, file', looped(read), 1, 1000);
runSizes('writeSync, file', looped(write), 1, 1000);
runPair(
  ['writeSync, socket', () => whole(writeSync(senderFd, data))],
  ['readSync, socket', () => whole(readSync(receiverFd, data, 0, data.length, null))],
);
runPair(['shortcutSend', () => whole(shortcutSend(sender, data))], ['shortcutRecv', receive]);
runAlone('shortcutRecv, empty', () => shortcutRecv(receiver, data));
runAlone('shortcutRecv, empty, by descriptor', () => shortcutRecv(receiverFd, data));
runPair(
  ['shortcutSendTo', () => shortcutSendTo(udp, data, udpAddress)],
  ['shortcutRecvFrom', () => whole(shortcutRecvFrom(udp, data).size)],
  [64],
);
runPair(
  ['shortcutSendFile', () => whole(shortcutSendFile(sender, file, 0, data.length))],
  [undefined, receive],
  [8192],
);
runAlone('socketStats', () => ukl.socketStats(sender));
if (wanted('fault, heap write')) warmUp(touchPages, 2048);
run('fault, heap write', touchPages, 1, 2048);
process.exit(0);
