// SPDX-License-Identifier: MIT
import { listen, type Connection } from 'ukl';

const peers = new Set<Connection>();
await listen(
  { port: 7000, host: '0.0.0.0' },
  {
    open: (peer) => void peers.add(peer),
    close: (peer) => void peers.delete(peer),
    data(_, chunk) {
      for (const peer of peers) peer.write(chunk);
    },
  },
);
