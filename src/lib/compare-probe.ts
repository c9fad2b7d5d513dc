// SPDX-License-Identifier: MIT
/**
 * `ukl compare` preloads this in each way of running an application. It counts the requests that the
 * thread's servers get, and says so on standard error when the count has moved.
 */
import { writeSync } from 'node:fs';
import { Server } from 'node:net';
import { threadId } from 'node:worker_threads';
import { batchStats } from './batch/stats';
import { PROBE_MARK, PROBE_MS, type ProbeReport } from './compare-report';

let events = 0;
let reported = 0;

// The batched path counts HTTP/1 by itself. To listen in would take it off some of its steps.
const isBatched = batchStats().enabled;

function emit(this: Server, event: string, ...args: unknown[]): boolean {
  // HTTP/2 emits 'stream', and then 'request' too if anything listens for that.
  const isOld =
    event === 'request' && (args[0] as { httpVersionMajor: number }).httpVersionMajor < 2;
  if (event === 'stream' || (isOld && !isBatched)) events++;
  return (Object.getPrototypeOf(this) as NodeJS.EventEmitter).emit.call(this, event, ...args);
}

const { listen } = Server.prototype;
Server.prototype.listen = function (this: Server, ...args: unknown[]): Server {
  if (!isBatched || this.constructor.name.startsWith('Http2')) this.emit = emit;
  return Reflect.apply(listen, this, args) as Server;
};

setInterval(() => {
  const stats = batchStats();
  const requests = Object.values(stats.otherRequests).reduce(
    (a, b) => a + b,
    stats.shortRequests + events,
  );
  if (requests === reported) return;
  const report: ProbeReport = { thread: `${process.pid}/${threadId}`, requests, ...stats };
  try {
    writeSync(2, `\n${PROBE_MARK}${JSON.stringify(report)}\n`);
    reported = requests;
  } catch {
    // A full pipe. The next time will do.
  }
}, PROBE_MS).unref();
