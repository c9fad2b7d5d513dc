// SPDX-License-Identifier: MIT
import { listen } from 'ukl';

const reuseChunks = process.env.REUSE_CHUNKS === '1';
await listen(
  { port: 7000, host: '0.0.0.0', reuseChunks },
  { data: (peer, chunk) => peer.write(chunk) },
);
