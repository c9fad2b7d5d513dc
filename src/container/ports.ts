// SPDX-License-Identifier: MIT
//
// Opens on the container each port that the guest listens on. native/init/container.c reports them.
import type { Monitor } from '../vm/monitor';
import type { Publish } from '../vm/network';

/** A socket of the guest. `reach` is who could connect to it in a plain container. */
export interface Listener {
  protocol: 'tcp' | 'udp';
  port: number;
  reach: 'all' | 'all of IPv4' | 'address' | 'loopback' | 'IPv6 alone';
  /** With 'loopback'. */
  ip: string;
}

/** A port of the container. With `toAddress` it leads to the guest's own address, not its loopback. */
export type Forward = Publish & { toAddress?: true };

/** The ports that the guest's kernel hands to clients. */
const isEphemeral = (port: number): boolean => port >= 32768 && port <= 60999;

/** From "tcp 0100007F:1F90". Each word of the address has its lowest byte first. */
export function readListener(text: string): Listener {
  const [protocol, hex = '', port = ''] = text.split(/[ :]/);
  const ip = Buffer.from(hex.slice(-8), 'hex').reverse().join('.');
  const isIPv4 = hex.length === 8 || hex.startsWith('0000000000000000FFFF0000');
  const ofIPv4 = ip === '0.0.0.0' ? 'all of IPv4' : ip.startsWith('127.') ? 'loopback' : 'address';
  const reach = isIPv4 ? ofIPv4 : /^0+$/.test(hex) ? 'all' : 'IPv6 alone';
  return { protocol: protocol as Listener['protocol'], port: parseInt(port, 16), reach, ip };
}

export interface Surroundings {
  declared: Publish[];
  /** The container's IPv4 addresses. */
  own: string[];
  onTap: boolean;
  hasIPv6: boolean;
}

function forwardsOf(listener: Listener, { own, onTap, hasIPv6 }: Surroundings): Forward[] | string {
  const { protocol, port, reach, ip } = listener;
  const at = (address: string): Forward => ({ ip: address, host: port, guest: port, protocol });
  if (reach === 'IPv6 alone') return 'it listens on IPv6 alone. Listen on :: or 0.0.0.0';
  if (reach === 'address') return own.map((address) => ({ ...at(address), toAddress: true }));
  if (reach === 'loopback') {
    if (!onTap && protocol === 'tcp' && ip === '127.0.0.1') return [at(ip)];
    return `it listens on ${ip}, which the rest of the pod cannot reach. Listen on every address`;
  }
  const isBoth = reach === 'all' && hasIPv6 && !onTap && protocol === 'tcp';
  return isBoth ? [at('0.0.0.0'), at('::')] : [at('0.0.0.0')];
}

/** All that should be open, and what cannot be. A declaration alone says who reaches its port. */
export function planPorts(
  listeners: Listener[],
  surroundings: Surroundings,
): { forwards: Forward[]; warnings: string[] } {
  const { declared } = surroundings;
  const leadsTo = (port: Publish, listener: Listener): boolean =>
    port.protocol === listener.protocol && port.guest === listener.port;
  const forwards = declared.map((port): Forward => {
    const isOnAddress = listeners.some((one) => leadsTo(port, one) && one.reach === 'address');
    return isOnAddress && !port.ip.includes(':') ? { ...port, toAddress: true } : port;
  });
  const warnings: string[] = [];
  for (const listener of listeners) {
    const { protocol, port } = listener;
    if (declared.some((one) => leadsTo(one, listener))) continue;
    if (protocol === 'udp' && isEphemeral(port)) continue;
    // A server on "localhost" may listen in both families.
    const isTwin = (one: Listener): boolean =>
      one.port === port && one.protocol === protocol && one.reach !== 'IPv6 alone';
    if (listener.reach === 'IPv6 alone' && listeners.some(isTwin)) continue;
    const taken = declared.find((one) => one.protocol === protocol && one.host === port);
    const found = taken ? `-p leads it to ${taken.guest}` : forwardsOf(listener, surroundings);
    if (typeof found !== 'string') forwards.push(...found);
    else warnings.push(`port ${port}/${protocol} is not open on the container: ${found}`);
  }
  return { forwards, warnings };
}

/** Resolves to the ports that could not be opened. */
export type SetPorts = (forwards: Forward[], monitor: Monitor) => Promise<Forward[]>;

/** Returns what takes init's records. Each warning is given once. */
export function followPorts(
  surroundings: Surroundings,
  setPorts: SetPorts,
  warn: (message: string) => void,
): (key: string, value: string, monitor: Monitor) => void {
  const said = new Set<string>();
  const warnOnce = (text: string): unknown => said.has(text) || (said.add(text), warn(text));
  let listeners: Listener[] = [];
  let last = Promise.resolve();

  async function apply(all: Listener[], monitor: Monitor): Promise<void> {
    const { forwards, warnings } = planPorts(all, surroundings);
    warnings.forEach(warnOnce);
    for (const { host, protocol } of await setPorts(forwards, monitor)) {
      const why = host < 1024 ? 'its user may not open it' : 'something else in the pod has it';
      warnOnce(`port ${host}/${protocol} is not open on the container: ${why}`);
    }
  }
  return (key, value, monitor) => {
    if (key === 'port') listeners.push(readListener(value));
    if (key !== 'ports') return;
    const all = listeners;
    listeners = [];
    // It fails only once QEMU has ended.
    last = last.then(() => apply(all, monitor)).catch(() => {});
  };
}
