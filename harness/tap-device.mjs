// SPDX-License-Identifier: MIT
//
// A tap device in the test's own network namespace.
export const HOST_ADDRESS = '10.9.0.1';
export const GUEST_ADDRESS = '10.9.0.2';

/** Returns ukl's options for a guest on it. `ip` is from enterNamespace(). */
export function makeTap(ip, name, { queues = false, address = true } = {}) {
  ip('tuntap', 'add', name, 'mode', 'tap', ...(queues ? ['multi_queue'] : []));
  if (address) ip('address', 'add', `${HOST_ADDRESS}/24`, 'dev', name);
  ip('link', 'set', name, 'up');
  return ['--network', `tap:${name}`, '--kernel-arg', `ip=${GUEST_ADDRESS}:::255.255.255.0`];
}
