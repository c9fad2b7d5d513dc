// SPDX-License-Identifier: MIT
// A memcached server on worker threads. They listen on one port, and share one cache.
//
//   ukl run --cpus 2 -p 11211:11211 examples/memcached [THREADS]
//   memccapable -a
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { type Connection, listen, status } from 'ukl';
import { allocate, Cache, MAX_VALUE } from './cache.ts';
import { COMMANDS, type Setup, TOO_LARGE } from './commands.ts';

const PORT = 11211;
const MAX_LINE = 8192;

/** Runs the commands in `text`. Returns what is left of it, or undefined after hanging up. */
function serve(cache: Cache, client: Connection, text: string): string | undefined {
  for (let end; !client.destroyed && (end = text.indexOf('\n')) >= 0;) {
    const words = text
      .slice(0, end)
      .split(/[ \r]+/)
      .filter(Boolean);
    const name = words[0] ?? '';
    if (name === 'quit') return void client.end();
    const command = COMMANDS.get(name);
    const quiet =
      words.at(-1) === 'noreply' && !/^(gets?|stats|version)$/.test(name) && words.pop();
    const valid = command !== undefined && command.form.test(words.join(' '));

    let block = '';
    if (valid && command.block) {
      const length = Number(words[4]);
      if (length > MAX_VALUE) return void client.end(`${TOO_LARGE}\r\n`);
      if (text.length < end + length + 3) return text;
      block = text.slice(end + 1, end + 1 + length);
      end += length + 2;
    }
    text = text.slice(end + 1);
    const reply = valid ? command.run(cache, words.slice(1), block) : 'ERROR';
    if (!quiet) client.write(Buffer.from(`${reply}\r\n`, 'latin1'));
  }
  return text.length > MAX_LINE ? void client.end('CLIENT_ERROR line too long\r\n') : text;
}

if (isMainThread) {
  const length = Number(process.argv[2] ?? availableParallelism());
  if (!Number.isInteger(length) || length < 1) throw new RangeError('THREADS must be 1 or more');
  const memory = allocate();
  const start = (setup: Setup): Worker =>
    new Worker(new URL(import.meta.url), { workerData: setup });
  const workers = Array.from({ length }, (_, i) => start({ memory, thread: i + 1 }));
  await Promise.all(workers.map((worker) => once(worker, 'message')));
  console.log(`Listening on port ${PORT} with ${length} threads, in ring ${status().ring}`);
} else {
  const cache = new Cache((workerData as Setup).memory);
  await listen<string | undefined>(
    { port: PORT, reusePort: true },
    {
      open: (client) => (client.data = ''),
      data(client, chunk) {
        if (client.data === undefined) return;
        client.data = serve(cache, client, client.data + chunk.toString('latin1'));
      },
    },
  );
  parentPort!.postMessage('listening');
}
