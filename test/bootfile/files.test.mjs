// SPDX-License-Identifier: MIT
//
// The dates of a built file's files, and host files that --include adds.
import { utimesSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { succeed } from '../support/command.mjs';
import { link, makeFolder, writeFiles } from '../support/folder.mjs';
import { cli, root, run, start } from '../support/guest.mjs';
import { long } from '../support/long.mjs';

// A built file has its kernel already, so `ukl run` would refuse --debug-kernel.
delete process.env.UKL_TEST_DEBUG_KERNEL;

const installed = (name) => ({ [`node_modules/${name}`]: link(join(root, 'node_modules', name)) });

async function build(t, cwd, args) {
  const file = join(makeFolder(t), 'app.ukl');
  await succeed([...cli, 'build', '-o', file, ...args], { cwd, env: { SOURCE_DATE_EPOCH: '' } });
  return file;
}

t.test('after a rebuild, a browser gets the new text of the same length', async (t) => {
  const cwd = makeFolder(t, {
    ...installed('express'),
    'public/a.txt': 'one',
    'index.js': `const express = require('express');
      express().use(express.static('public')).listen(80, () => console.log(require('ukl').status().ring));`,
  });
  utimesSync(join(cwd, 'public/a.txt'), 1e9, 1e9);
  const visit = async (headers) => {
    const guest = await start([await build(t, cwd, ['.'])], { ports: [80] });
    t.equal(guest.stdout, '0\n', 'in ring 0');
    // Without a Cache-Control of ours, fetch adds one that turns off the server's comparison.
    const response = await fetch(`http://127.0.0.1:${guest.port}/a.txt`, {
      headers: { 'cache-control': 'max-age=0', ...headers },
    });
    const seen = { text: await response.text(), ...Object.fromEntries(response.headers) };
    await guest.stop();
    return seen;
  };
  const first = await visit();
  t.has(first, { text: 'one', 'last-modified': 'Sun, 09 Sep 2001 01:46:40 GMT' });
  writeFiles(cwd, { 'public/a.txt': 'two' });
  t.equal((await visit({ 'if-none-match': first.etag })).text, 'two');
});

t.test('with --include, sharp draws text as it does on the host', async (t) => {
  const cwd = makeFolder(t, {
    ...installed('sharp'),
    'index.js': `
      const svg = '<svg width="90" height="30"><text y="20" font-family="DejaVu Sans">Hello</text></svg>';
      require('sharp')(Buffer.from(svg)).raw().toBuffer().then((pixels) => {
        console.log(pixels.some(Boolean), require('crypto').hash('sha1', pixels));
      });`,
    'ring.js': `console.error('ring', require('ukl').status().ring)`,
  });
  const stdout = await succeed([process.execPath, '.'], { cwd });
  t.match(stdout, /^true /, 'there is ink');

  const fonts = ['--include', '/usr/share/fonts/truetype/dejavu', '--include', '/etc/fonts'];
  const args = [...fonts, '-e', 'NODE_OPTIONS=-r ./ring.js', '.'];
  const expected = { status: 0, stdout, stderr: /^ring 0$/m };
  if (long) t.match(await run(args, { cwd }), expected, 'ukl run');
  t.match(await run([await build(t, cwd, args)]), expected, 'ukl build');
});
