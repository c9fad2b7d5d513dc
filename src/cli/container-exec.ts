// SPDX-License-Identifier: MIT
//
// `ukl exec`, as native/container/enter.c starts it: on a socket that is connected already.
import { Socket } from 'node:net';
import { runCommand } from './failure';
import { execOver } from './exec';

const SOCKET = 3;

/** The runtime's HOME is that of QEMU's user. */
const NOT_FOR_THE_GUEST = /^(HOME|UKL_OPTIONS)=|^[^=]*$|^-/;

runCommand(() => {
  const [count, ...words] = process.argv.slice(2);
  const variables = words.splice(0, Number(count)).filter((pair) => !NOT_FOR_THE_GUEST.test(pair));
  process.env.TERM = variables.find((pair) => pair.startsWith('TERM='))?.slice(5) ?? 'xterm';
  const socket = new Socket({ fd: SOCKET }).on('error', () => {});
  return execOver(socket, words, { interactive: true, tty: process.stdout.isTTY, variables });
});
