// SPDX-License-Identifier: MIT
//
// A closed-loop client: one request in flight on each connection, and every reply checked.
import { openChannel, type Channel } from './channels.mts';
import type { Workload } from './workloads.mts';

const PATIENCE_MS = 120_000;

/** Does the server answer yet? */
export async function answers(port: number, workload: Workload, host?: string): Promise<boolean> {
  try {
    await (await startClient(port, workload, 1, host)).close();
    return true;
  } catch {
    return false;
  }
}

export interface Client {
  run(requests: number): Promise<{ requests: number }>;
  close(): Promise<void>;
}

export interface HttpClient extends Client {
  /** One request, as soon as a connection is free. Not for use during run(). */
  ask(): Promise<void>;
}

/** Resolves once each connection has had one reply. */
export async function startClient(
  port: number,
  workload: Workload,
  count: number,
  host = '127.0.0.1',
): Promise<HttpClient> {
  const channels: (Channel | undefined)[] = [];
  let answered = 0;

  async function exchangeOn(lane: number): Promise<void> {
    // A server closes a connection that has been idle for a few seconds.
    if (!channels[lane]?.open) channels[lane] = await openChannel(port, host, workload);
    const exchange = workload.next();
    const body = await channels[lane]!.ask(exchange);
    if (body !== exchange.expected)
      throw new Error(`a wrong reply to\n${exchange.request}\n${body}`);
    answered++;
  }

  /** Closing the connections fails whatever waits on them. */
  async function withPatience(work: () => Promise<unknown>): Promise<void> {
    let before = -1;
    const watchdog = setInterval(() => {
      if (answered === before) void close();
      before = answered;
    }, PATIENCE_MS);
    await work().finally(() => clearInterval(watchdog));
  }

  async function close(): Promise<void> {
    for (const channel of channels) channel?.close();
  }

  await withPatience(async () => {
    for (let lane = 0; lane < count; lane++) await exchangeOn(lane);
  });

  async function run(requests: number): Promise<{ requests: number }> {
    let left = requests;
    async function work(_: unknown, lane: number): Promise<void> {
      while (left-- > 0) await exchangeOn(lane);
    }
    await withPatience(() => Promise.all(channels.map(work)));
    return { requests };
  }

  const free = channels.map((_, lane) => lane);
  const waiting: ((lane: number) => void)[] = [];

  async function ask(): Promise<void> {
    const lane = free.shift() ?? (await new Promise<number>((resolve) => waiting.push(resolve)));
    await exchangeOn(lane);
    if (waiting.length > 0) waiting.shift()!(lane);
    else free.push(lane);
  }
  return { run, ask, close };
}
