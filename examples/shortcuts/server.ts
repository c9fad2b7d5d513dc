// SPDX-License-Identifier: MIT
// An echo server that sends through a shortcut, with both toggles.
import { createServer } from 'node:net';
import { runToCompletion, setBypass, shortcutSend, stats, status } from 'ukl';

const shout = (text: Buffer): Buffer => Buffer.from(text.toString().toUpperCase());

setBypass(true); // this thread's system calls skip the kernel's entry code

const server = createServer((socket) => {
  socket.on('data', (request) => {
    const reply = runToCompletion(() => shout(request)); // no other task can preempt this
    const sent = shortcutSend(socket, reply); // calls tcp_sendmsg directly
    if (sent < reply.length) socket.write(reply.subarray(sent));
  });
  socket.on('error', ({ message }) => console.error(message));
  socket.on('close', () => console.log(JSON.stringify(stats())));
});
server.listen(7000, () => console.log(`Listening on port 7000, in ring ${status().ring}`));
