// SPDX-License-Identifier: MIT
// Answers each HTTP request through tcp_sendmsg(), and says which ring it is in.
import { createServer } from 'node:net';
import { shortcutSend, status } from 'ukl';

const { mode, ring } = status();
const body = `Hello from Node ${process.version} in ring ${ring} (${mode} mode)\n`;
const response = Buffer.from(
  `HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\nContent-Length: ${body.length}\r\n` +
    `Connection: close\r\n\r\n${body}`,
);

const server = createServer((socket) => {
  socket.on('error', () => socket.destroy());
  socket.once('data', () => {
    try {
      // A shortcut takes what fits and never waits. The stream sends the rest, if there is any.
      socket.end(response.subarray(shortcutSend(socket, response)));
    } catch (error) {
      socket.destroy(error);
    }
  });
});

server.listen(8080, () => console.log(`Listening on port 8080, in ring ${ring}`));
