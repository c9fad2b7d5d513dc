// SPDX-License-Identifier: MIT
//
// What the container's first process, native/container/start.c, hands on.
import { closeSync, readFileSync } from 'node:fs';
import { UklError } from '../host/error';
import { START } from './layout';

/** A tap device that is ours, and the netlink sockets with which to connect it. */
export interface TapOffer {
  name: string;
  route: number;
  netfilter: number;
}

/** The variables that the container was given. Our own are others. */
export function containerEnvironment(): Record<string, string> {
  const fd = Number(process.env.UKL_ENVIRONMENT);
  if (!fd) throw new UklError('this runs only in a container', `Its entrypoint is ${START}.`);
  const assignments = readFileSync(fd, 'utf8').matchAll(/([^=\0]+)=([^\0]*)\0/g);
  closeSync(fd);
  return Object.fromEntries([...assignments].map(([, name, value]) => [name!, value!]));
}

/** Undefined without CAP_NET_ADMIN, and the reason if there is no tap in spite of it. */
export function tapOffer(): TapOffer | string | undefined {
  const { UKL_TAP: name, UKL_ROUTE, UKL_NETFILTER, UKL_TAP_FAILURE } = process.env;
  if (!name) return UKL_TAP_FAILURE;
  return { name, route: Number(UKL_ROUTE), netfilter: Number(UKL_NETFILTER) };
}
