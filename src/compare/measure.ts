// SPDX-License-Identifier: MIT
//
// Measures some ways of running an application by turns, so that a change in the host falls on all.
import type { TaskOptions } from '../host/progress';
import type { ProbeReport } from '../lib/compare-report';
import type { Load } from './load';
import { Server, type Start } from './server';

export interface Meter {
  read(): Promise<number> | number;
  close?(): void;
}

export interface Way extends Start {
  name: 'linux' | 'batched' | 'ukl';
  title: string;
  /** Whether the application has been started, after any build and boot. */
  hasBegun(): Promise<boolean>;
  openMeter(pid: number): Promise<Meter> | Meter;
}

export interface Method {
  load: Load;
  rounds: number;
  seconds: number;
  /** For the server to listen. */
  wait: number;
}

export interface Sample {
  cost: number;
  /** 0 if the load is a command, and the application no HTTP server. */
  requests: number;
  /** The requests that came before those, if the load counts them. */
  warmUp: number | undefined;
  reports: ProbeReport[];
}

/** V8 has compiled a server's code by then. */
const WARM_REQUESTS = 20_000;
/** A slow server warms up for this many times as long as it is measured. */
const WARM_TIMES = 10;

/** `warmUp` is a count of requests, which the first start settles for the others. */
async function sample(
  way: Way,
  { load, seconds, wait }: Method,
  warmUp: { requests?: number },
  signal: AbortSignal,
): Promise<Sample> {
  const server = new Server(way);
  let meter: Meter | undefined;
  try {
    await server.untilListening(wait, way.hasBegun, signal);
    meter = await way.openMeter(server.pid);
    const limit = warmUp.requests
      ? { requests: warmUp.requests, seconds: Infinity }
      : { requests: WARM_REQUESTS, seconds: WARM_TIMES * seconds };
    warmUp.requests = await load(way.address, limit, signal);
    const earlier = warmUp.requests ?? (await server.countRequests());

    const before = await meter.read();
    const made = await load(way.address, { requests: Infinity, seconds }, signal);
    const cost = (await meter.read()) - before;
    const counted = (await server.countRequests()) - earlier;
    const reports = [...server.reports.values()];
    return { cost, requests: made ?? counted, warmUp: warmUp.requests, reports };
  } catch (error) {
    // If it has died, that is the cause.
    if (!signal.aborted) await server.checkAlive();
    throw error;
  } finally {
    meter?.close?.();
    await server.stop();
  }
}

/** Returns each way's samples. */
export async function measure(
  where: string,
  ways: Way[],
  method: Method,
  { signal, onProgress }: Required<TaskOptions>,
): Promise<Sample[][]> {
  const samples = ways.map((): Sample[] => []);
  const warmUp = {};
  for (let round = 1; round <= method.rounds; round++) {
    for (const [i, way] of ways.entries()) {
      onProgress({ step: `${where}, round ${round} of ${method.rounds}: ${way.title}` });
      samples[i]!.push(await sample(way, method, warmUp, signal));
    }
  }
  return samples;
}
