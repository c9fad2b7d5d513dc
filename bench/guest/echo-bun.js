// SPDX-License-Identifier: MIT
/* global Bun */

// Bun's write() takes what fits, and leaves the rest to the caller.
function send(socket, bytes) {
  const taken = Math.max(socket.write(bytes), 0);
  socket.data = taken < bytes.length ? Buffer.from(bytes.subarray(taken)) : undefined;
}

Bun.listen({
  port: 7000,
  hostname: '0.0.0.0',
  socket: {
    open: (socket) => socket.setNoDelay(true),
    data(socket, chunk) {
      if (socket.data) socket.data = Buffer.concat([socket.data, chunk]);
      else send(socket, chunk);
    },
    drain(socket) {
      if (socket.data) send(socket, socket.data);
    },
  },
});
