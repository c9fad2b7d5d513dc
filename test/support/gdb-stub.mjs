// SPDX-License-Identifier: MIT
//
// As much of GDB's remote protocol as it takes to stop QEMU at chosen instructions.
import { once } from 'node:events';
import { connect } from 'node:net';

/** The machine is stopped from now on, but for when it is told to run. */
export async function attach(port) {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
  let heard = '';
  socket.on('data', (text) => (heard += text));

  /** Passes over packets that are not `wanted`. */
  async function ask(packet, wanted = /^OK/) {
    const sum = Buffer.from(packet).reduce((a, b) => a + b) & 255;
    socket.write(`+$${packet}#${sum.toString(16).padStart(2, '0')}`);
    for (;;) {
      const match = /\$([^#]*)#../.exec(heard);
      if (match) heard = heard.slice(match.index + match[0].length);
      else await once(socket, 'data');
      if (match && wanted.test(match[1])) return match[1];
    }
  }
  const breakpoint = (verb, address) => ask(`${verb}1,${address.toString(16)},1`);

  await ask('Hg0');
  return {
    monitor: (command) => ask(`qRcmd,${Buffer.from(command).toString('hex')}`),
    detach: () => ask('D').finally(() => socket.destroy()),

    /** Returns whether `address` was reached within `ms`. */
    async runTo(address, ms) {
      await breakpoint('Z', address);
      const timer = setTimeout(() => socket.write('\x03'), ms);
      const reason = await ask('c', /^T/);
      clearTimeout(timer);
      await breakpoint('z', address);
      return reason.startsWith('T05');
    },
  };
}
