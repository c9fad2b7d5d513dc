// SPDX-License-Identifier: MIT
// Sends a greeting to itself through the addon, and asks the kernel how it went.
//
//   npm install && npm run build && npx ukl run .
import { createRequire } from 'node:module';
import { connect, listen, type Listener, stats, status } from 'ukl';

/** What addon.c exports. */
interface Addon {
  send(fd: number, data: Buffer): number;
  bypass(): boolean;
}

const addon = createRequire(import.meta.url)('./build/Release/addon.node') as Addon;

const listener: Listener = await listen(
  { port: 0, host: '127.0.0.1' },
  { data: (_, chunk) => console.log(`received: ${chunk}`), close: () => listener.close() },
);
const connection = await connect({ port: listener.port, host: '127.0.0.1' }, { data() {} });

const before = stats().shortcuts;
const sent = addon.send(connection.fd, Buffer.from('hello from C'));
const shortcuts = stats().shortcuts - before;
connection.end();

console.log(`sent ${sent} bytes in ring ${status().ring}; shortcuts taken: ${shortcuts}`);
console.log(`bypass: ${addon.bypass()}; the library sees: ${status().bypass}`);
