// SPDX-License-Identifier: MIT
// Uses fs.write() on standard output in the way that its argument names, and reports on descriptor 3.
'use strict';
const { AsyncLocalStorage } = require('node:async_hooks');
const { pbkdf2 } = require('node:crypto');
const { once } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const { promisify } = require('node:util');

const note = (...facts) => fs.writeSync(3, `${JSON.stringify(facts)}\n`);
const write = promisify(fs.write);

const bytes = Buffer.from('bytes\n');
const FORMS = [
  ...[['zoë\n'], [''], ['\ud800'], ['a', null], ['b', 'utf8'], ['6869', 'hex'], ['c', 0]],
  ...[['d', null, 'utf8'], ['é', null, 'latin1'], ['6869', undefined, 'hex'], ['é'.repeat(9000)]],
  ...[[bytes], [bytes, 2], [bytes, 0, 6, null], [bytes, 0, 3, null], [bytes, 0, 6, 0]],
  ...[[bytes, { length: 2 }], [new Uint16Array([0x6968])], [bytes, 0, 7, null], [5], [null]],
];

const WAYS = {
  async forms() {
    const storage = new AsyncLocalStorage();
    for (const [i, args] of FORMS.entries()) {
      await new Promise((resolve) => {
        storage.run(i, fs.write, 1, ...args, (error, written, data) => {
          resolve(note(error?.code, written, data === args[0], storage.getStore()));
        });
        process.nextTick(note, 'tick');
        queueMicrotask(() => note('microtask'));
      }).catch(({ code }) => note('thrown', code));
    }
    note(await write(1, 'promised'), fs.write.name, fs.write.length);
    note((await import('node:fs')).write === fs.write);
    process.once('uncaughtException', ({ message }) => note(message));
    fs.write(1, 'throws', () => {
      throw new Error('from the callback');
    });
  },

  async floods() {
    for (let i = 0; i < 300; i++) note((await write(1, `${i} `.repeat(i * 11))).bytesWritten);
  },

  /** A logger that always has more must not keep the server from its clients. */
  async serves() {
    let isDone = false;
    const logForever = () => isDone || fs.write(1, '.', logForever);
    const server = http.createServer((req, res) => res.end(void logForever()));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    for (let i = 0; i < 3; i++) {
      const request = http.get({ host: '127.0.0.1', port: server.address().port, agent: false });
      note((await once(request, 'response'))[0].resume().statusCode);
    }
    isDone = true;
    server.close();
  },

  async losesReader() {
    for (;;)
      await write(1, 'line\n').catch(({ code, syscall }) => process.exit(+!note(code, syscall)));
  },

  dies() {
    pbkdf2('keeps the one thread', 'busy', 1e8, 32, 'sha256', () => {});
    for (const line of ['one\n', 'two\n']) fs.write(1, line, () => {});
    process.kill(process.pid, 'SIGKILL');
  },
};

WAYS[process.argv[2]]();
