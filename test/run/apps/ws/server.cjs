// SPDX-License-Identifier: MIT
const { WebSocketServer } = require('ws');

// ws unmasks with the addon bufferutil, and would quietly fall back to JavaScript without it.
const addons = Object.keys(require.cache).filter((path) => path.endsWith('/bufferutil.node'));

new WebSocketServer({ port: 3000 }, () => console.log(`addons: ${addons.length}`)).on(
  'connection',
  (socket) => socket.on('message', (data) => socket.send(data)),
);
