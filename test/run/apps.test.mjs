// SPDX-License-Identifier: MIT
//
// Applications that know nothing of ukl, in ring 0, serving a client on the host.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { join } from 'node:path';
import t from 'tap';
import WebSocket from 'ws';
import { makeFolder } from '../support/folder.mjs';
import { root, run, start } from '../support/guest.mjs';
import { TOGGLES } from '../support/long.mjs';

// Preloaded from a volume, so that the applications themselves stay as they are.
const probe = makeFolder(t, { 'ring.js': `console.error('ring', require('ukl').status().ring)` });
const withProbe = ['-v', `${probe}:/probe:ro`, '-e', 'NODE_OPTIONS=--require /probe/ring.js'];

async function serve(t, folder, options = []) {
  const guest = await start([...withProbe, ...options, folder], { ports: [3000] });
  t.equal((await guest.waitFor(/^ring (\d)/m, 'stderr'))[1], '0', 'in ring 0');
  return Object.assign(guest, { url: `http://127.0.0.1:${guest.port}` });
}

const sample = (name) => join(root, 'test/run/apps', name);

for (const options of TOGGLES) {
  t.test(`Express ${options.join(' ')}`, async (t) => {
    const guest = await serve(t, sample('express'), options);
    const headers = { 'content-type': 'application/json' };
    const sum = await fetch(`${guest.url}/sum`, { method: 'POST', headers, body: '{"a":2,"b":3}' });
    t.same(await sum.json(), { sum: 5 });
    t.equal(await (await fetch(`${guest.url}/note.txt`)).text(), 'A static file.\n');
    await guest.stop();
  });

  t.test(`Fastify ${options.join(' ')}`, async (t) => {
    const guest = await serve(t, sample('fastify'), options);
    t.same(await (await fetch(`${guest.url}/hello/zoë`)).json(), { hello: 'zoë' });
    await guest.stop();
  });

  t.test(`ws, with a native addon from npm ${options.join(' ')}`, async (t) => {
    const guest = await serve(t, sample('ws'), options);
    t.equal(guest.stdout, 'addons: 1\n');
    t.notMatch(guest.stderr, 'warning', "the addon's builds for other platforms go unremarked");
    const socket = new WebSocket(guest.url);
    await once(socket, 'open');
    const message = randomBytes(300_000);
    socket.send(message);
    t.ok(message.equals((await once(socket, 'message'))[0]));
    socket.terminate();
    await guest.stop();
  });
}

t.test('a TypeScript project, from its build output', async (t) => {
  const compilerOptions = {
    module: 'node16',
    strict: true,
    skipLibCheck: true,
    outDir: 'dist',
    typeRoots: [join(root, 'node_modules/@types')],
    types: ['node'],
  };
  const folder = makeFolder(t, {
    'package.json': { type: 'module', main: 'dist/server.js', ukl: { env: { PORT: 3000 } } },
    'tsconfig.json': { compilerOptions },
    'src/greet.ts': 'export const greet = (name: string): string => `Hello, ${name}`;',
    'src/server.ts': `
      import { createServer } from 'node:http';
      import { greet } from './greet.js';
      createServer((_, response) => response.end(greet('types')))
        .listen(Number(process.env.PORT), () => console.log('listening'));`,
  });
  execFileSync(join(root, 'node_modules/.bin/tsc'), ['-p', folder]);
  const guest = await serve(t, folder);
  t.equal(await (await fetch(guest.url)).text(), 'Hello, types');
  await guest.stop();
});

t.test('any x86-64 program, dynamic or static', async (t) => {
  const cwd = makeFolder(t, {
    'note.txt': 'beside',
    'ring.c': `
      #include <stdio.h>
      int main(int argc, char **argv) {
        unsigned short cs;
        char note[9];
        __asm__("mov %%cs, %0" : "=r"(cs));
        printf("ring %d %s %s", cs & 3, argv[1], fgets(note, 9, fopen("note.txt", "r")));
        return argc;
      }`,
  });
  execFileSync('gcc', ['ring.c', '-o', 'dynamic'], { cwd });
  execFileSync('gcc', ['ring.c', '-static', '-o', 'static'], { cwd });
  for (const program of ['dynamic', 'static']) {
    t.has(await run([program, 'arg'], { cwd }), { status: 2, stdout: 'ring 0 arg beside' });
  }
  t.has(await run(['--mode', 'linux', 'dynamic', 'arg'], { cwd }), { stdout: 'ring 3 arg beside' });
});
