// SPDX-License-Identifier: MIT
/**
 * `ukl compare` preloads this in each way of running an application. It counts the requests that the
 * thread's servers get, and says so on standard error when the count has moved.
 */
import { EventEmitter } from 'node:events';
import { writeSync } from 'node:fs';
import { Server } from 'node:net';
import { threadId } from 'node:worker_threads';
import { batchStats } from './batch/stats';
import { PROBE_MARK, PROBE_MS, type ProbeReport } from './compare-report';

let requests = 0;
let reported = 0;

// Not by a diagnostics channel, which would take each request off the short path.
Server.prototype.emit = function (this: Server, event: string, ...args: unknown[]): boolean {
  // HTTP/2 emits 'stream', and then 'request' too if anything listens for that.
  const isOld =
    event === 'request' && (args[0] as { httpVersionMajor: number }).httpVersionMajor < 2;
  if (isOld || event === 'stream') requests++;
  return EventEmitter.prototype.emit.call(this, event, ...args);
};

setInterval(() => {
  if (requests === reported) return;
  const report: ProbeReport = { thread: `${process.pid}/${threadId}`, requests, ...batchStats() };
  try {
    writeSync(2, `\n${PROBE_MARK}${JSON.stringify(report)}\n`);
    reported = requests;
  } catch {
    // A full pipe. The next time will do.
  }
}, PROBE_MS).unref();
