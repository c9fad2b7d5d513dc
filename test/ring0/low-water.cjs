// SPDX-License-Identifier: MIT
'use strict';
const net = require('node:net');
const ukl = require('ukl');
const { probe } = require('../support/inside.cjs');

const server = net.createServer({ pauseOnConnect: true, noDelay: true }, (socket) => {
  probe('low_water_mark', socket._handle.fd);
  process.exit(0);
});
server.listen(7000, () => console.log(`ring ${ukl.status().ring}`));
