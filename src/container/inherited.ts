// SPDX-License-Identifier: MIT
//
// What the container's first process, native/container/start.c, hands on.
import { spawn, type StdioOptions } from 'node:child_process';
import { closeSync, readFileSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { UklError } from '../host/error';
import { ENTER, START } from './layout';

/** A tap device that is ours, and the netlink sockets with which to connect it. */
export interface TapOffer {
  name: string;
  route: number;
  netfilter: number;
  /** iptables-legacy has rules for what comes in. */
  hasLegacyNat: boolean;
}

/** The variables that the container was given. Our own are others. */
export function containerEnvironment(): Record<string, string> {
  const fd = Number(process.env.UKL_ENVIRONMENT);
  if (!fd) throw new UklError('this runs only in a container', `Its entrypoint is ${START}.`);
  const assignments = readFileSync(fd, 'utf8').matchAll(/([^=\0]+)=([^\0]*)\0/g);
  closeSync(fd);
  return Object.fromEntries([...assignments].map(([, name, value]) => [name!, value!]));
}

/** Reads what native/container/tap.c has written. A string says why there is no tap. */
export function readTapOffer(text: string): TapOffer | string {
  const [, name, route, netfilter, hasNat] = /^(\S+) (\d+) (\d+) ([01])$/.exec(text) ?? [];
  if (!name) return text;
  return { name, route: Number(route), netfilter: Number(netfilter), hasLegacyNat: hasNat === '1' };
}

/** Undefined without CAP_NET_ADMIN. */
export function tapOffer(): TapOffer | string | undefined {
  return process.env.UKL_TAP && readTapOffer(process.env.UKL_TAP);
}

/** Calls `serve` with each connection from native/container/enter.c in this container. */
export function onCommands(serve: (socket: Socket) => void): void {
  if (!process.env.UKL_EXEC) return;
  const server = createServer({ pauseOnConnect: true }, (socket) => {
    socket.unref().on('error', () => {});
    // Node cannot ask who is at the other end.
    const stdio: StdioOptions = ['ignore', 'ignore', 'ignore', socket];
    spawn(ENTER, { argv0: '--check-caller', stdio })
      .on('error', () => socket.destroy())
      .on('exit', (status) => (status === 0 ? serve(socket.resume()) : socket.destroy()));
  });
  server.listen({ fd: Number(process.env.UKL_EXEC) }).unref();
}
