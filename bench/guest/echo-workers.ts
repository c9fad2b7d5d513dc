// SPDX-License-Identifier: MIT
// The echo server, with a worker on each CPU.
import { cpus } from 'node:os';
import { isMainThread, Worker, workerData } from 'node:worker_threads';
import { listen } from 'ukl';
import { pinTo } from './pin.ts';

if (isMainThread) {
  for (const cpu of cpus().keys()) new Worker(new URL(import.meta.url), { workerData: cpu });
} else {
  pinTo(workerData as number);
  await listen(
    { port: 7000, host: '0.0.0.0', reusePort: true },
    { data: (peer, chunk) => peer.write(chunk) },
  );
}
