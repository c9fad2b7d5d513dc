// SPDX-License-Identifier: MIT
import { listen } from 'ukl';

await listen({ port: 7000, host: '0.0.0.0' }, { data: (peer, chunk) => peer.write(chunk) });
