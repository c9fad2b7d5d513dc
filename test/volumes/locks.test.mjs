// SPDX-License-Identifier: MIT
//
// Locks in a volume, between processes on the host and in guests.
import { execFileSync, spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { readdirSync, readFileSync, readlinkSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { which } from '../../dist/host/exec.js';
import { qemuOf } from '../run/host.mjs';
import { makeFolder } from '../support/folder.mjs';
import { start, warningsOf } from '../support/guest.mjs';

const here = (name) => join(import.meta.dirname, name);
const app = makeFolder(t, { 'lockers.cjs': readFileSync(here('lockers.cjs')) });
const script = join(app, 'lockers.cjs');
execFileSync('gcc', ['-D_GNU_SOURCE', '-Wall', '-o', join(app, 'locker'), here('locker.c')]);
const data = makeFolder(t);

/** Each call of the result starts a process there, and returns the function that commands it. */
function processesOf(child) {
  const answers = new EventEmitter();
  createInterface(child.stdout).on('line', (line) => answers.emit(...line.split(/ (.*)/s)));
  let count = 0;
  return () => {
    const name = `p${count++}`;
    return async (...commands) => {
      let answer = 'ok';
      for (const command of commands) {
        if (answer !== 'ok') throw new Error(`${answer} before "${command}"`);
        child.stdin.write(`${name} ${command}\n`);
        [answer] = await once(answers, name);
      }
      return answer;
    };
  };
}

async function boot(t, access = 'rw', options = {}) {
  const guest = await start(['-v', `${data}:/data:${access}`, script, '/data'], options);
  t.equal(guest.stdout, 'ring 0\n');
  return [guest, processesOf(guest.child)];
}

const host = spawn(process.execPath, [script, data], { env: {} });
t.teardown(() => host.kill());
const onHost = processesOf(host);
const [guest, inGuest] = await boot(t);

let files = 0;
/** A process in each of `places`, with one new file open in slot 0. */
async function sharing(...places) {
  const name = `file${files++}`;
  const all = places.map((place) => place());
  for (const one of all) await one(`open 0 ${name}`);
  return Object.assign(all, { name });
}

const stillWaits = async (answer) => (await Promise.race([answer, sleep(300)])) === undefined;

const PAIRS = {
  // What Linux does by itself, to show that these are the right values.
  'host, host': [onHost, onHost],
  'host, guest': [onHost, inGuest],
  'guest, host': [inGuest, onHost],
  'guest, guest': [inGuest, inGuest],
};

for (const [pair, places] of Object.entries(PAIRS)) {
  await t.test(`holder and asker: ${pair}`, async (t) => {
    for (const kind of ['fcntl', 'ofd', 'flock']) {
      const shared = await sharing(...places);
      const [holder, asker] = shared;
      t.equal(await holder(`${kind} 0 w`), 'ok', kind);
      t.equal(await asker(`${kind} 0 w`), 'EAGAIN', 'a second writer is refused');
      t.equal(await asker(`${kind} 0 r`), 'EAGAIN', 'and so is a reader');
      const other = kind === 'flock' ? 'fcntl' : 'flock';
      t.equal(await asker(`${other} 0 w`, `${other} 0 u`), 'ok', `${other} is apart`);
      t.equal(await asker('alarm', `${kind} 0 w-wait`), 'EINTR', 'a signal ends a wait');

      await holder(`${kind} 0 r`);
      t.equal(await asker(`${kind} 0 r`), 'ok', 'readers share');
      const upgrade = asker(`${kind} 0 w-wait`);
      t.ok(await stillWaits(upgrade), 'a writer waits');
      await holder(`${kind} 0 u`);
      t.equal(await upgrade, 'ok', 'until the reader lets go');

      await asker('close 0');
      t.equal(await holder(`${kind} 0 w`), 'ok', 'closing releases');
      await holder('die');
      t.equal(await asker(`open 0 ${shared.name}`, `${kind} 0 w`), 'ok', 'and so does dying');
    }

    const shared = await sharing(...places);
    const [holder, asker] = shared;
    await holder('fcntl 0 w 10 30', 'fcntl 0 u 20 10');
    t.equal(await asker('fcntl 0 w 20 10'), 'ok', 'a gap in a range is free');
    t.equal(await asker('test 0 w 25 100'), 'w 30 10', 'F_GETLK gives the range in the way');
    t.equal(await asker('test 0 w 20 10'), 'ok', "and not the asker's own");
    t.equal(await asker('fcntl 0 w 15 15'), 'EAGAIN');
    t.equal(await holder('fcntl 0 r 20 1'), 'EAGAIN', 'a refusal leaves the earlier lock');
    await holder(`open-to-read 1 ${shared.name}`, 'close 1');
    t.equal(await asker('fcntl 0 w'), 'ok', 'closing any descriptor releases all');

    await asker('close 0', `open-to-read 1 ${shared.name}`, 'fcntl 1 r');
    const upgraded = await asker(`open 2 ${shared.name}`, 'fcntl 2 w');
    t.equal(upgraded, 'ok', 'a process is one owner through all its descriptors');
    t.equal(await holder('test 0 r'), 'w 0 0');
  });
}

await t.test('a deadlock in the guest is found', async (t) => {
  const [a, b] = await sharing(inGuest, inGuest);
  await a('fcntl 0 w 0 1');
  await b('fcntl 0 w 1 1');
  const waits = [a('fcntl 0 w-wait 1 1'), b('fcntl 0 w-wait 0 1')];
  const [loser, answer] = await Promise.race(waits.map(async (wait, i) => [i, await wait]));
  t.equal(answer, 'EDEADLK');
  await [a, b][loser]('close 0');
  t.equal(await waits[1 - loser], 'ok');
});

await t.test('appends under a lock lose nothing', async (t) => {
  const both = [inGuest(), onHost()];
  for (const one of both) await one('open-to-append 0 log');
  for (let i = 0; i < 6; i++) await both[i % 2]('flock 0 w', `write 0 <${i}>`, 'flock 0 u');
  t.equal(readFileSync(join(data, 'log'), 'utf8'), '<0><1><2><3><4><5>');
});

await t.test('a lock follows the file, not its name', async (t) => {
  const shared = await sharing(inGuest, onHost);
  renameSync(join(data, shared.name), join(data, 'moved'));
  writeFileSync(join(data, shared.name), '');
  t.equal(await shared[0]('fcntl 0 w'), 'ok');
  t.equal(await shared[1]('fcntl 0 w'), 'EAGAIN');
  t.equal(await shared[1](`open 1 ${shared.name}`, 'fcntl 1 w'), 'ok');
});

await t.test('QEMU keeps no descriptor for a lock that has ended', async (t) => {
  const shared = await sharing(inGuest, onHost);
  const [locker, rival] = shared;
  const fds = `/proc/${qemuOf(guest.child.pid)}/fd`;
  const isOurs = (fd) => readlinkSync(join(fds, fd)) === join(data, shared.name);
  const count = () => readdirSync(fds).filter(isOurs).length;
  await rival('fcntl 0 w 5 1');
  await locker('fcntl 0 w 0 1', 'flock 0 w');
  t.equal(count(), 3, 'the open file and its two locks');
  t.equal(await locker('fcntl 0 u 0 1', 'flock 0 u', 'fcntl 0 w 5 1'), 'EAGAIN');
  t.equal(count(), 1);
});

await t.test('a second guest, which may only read', async (t) => {
  const [second, inSecond] = await boot(t, 'ro');
  const shared = await sharing(inGuest);
  const [writer, reader] = [shared[0], inSecond()];
  await reader(`open-to-read 0 ${shared.name}`);
  for (const kind of ['fcntl', 'flock']) {
    t.equal(await writer(`${kind} 0 w`), 'ok');
    t.equal(await reader(`${kind} 0 r`), 'EAGAIN', `${kind} keeps it out`);
    await writer(`${kind} 0 u`);
    t.equal(await reader(`${kind} 0 r`), 'ok');
    t.equal(await writer(`${kind} 0 w`), 'EAGAIN', 'and the other way');
  }
  t.same(warningsOf(await second.stop()), []);
  t.equal(await writer('fcntl 0 w', 'flock 0 w'), 'ok', 'its locks end with it');
});

await t.test('ukl says once what it cannot pass on', async (t) => {
  t.same(warningsOf(guest), [], 'nothing so far');
  const locker = inGuest();
  t.equal(await locker('open-to-read 0 .', 'flock 0 w', 'flock 0 r'), 'ok');
  t.equal(await inGuest()('open-to-read 0 .', 'flock 0 w'), 'EAGAIN', 'it holds in the guest');
  t.equal(await locker('open 1 größe', 'write 1 x', 'fcntl 1 r', 'map 1', 'fcntl 1 w'), 'ok');
  const [folder, mapping, ...rest] = warningsOf(await guest.stop());
  t.match(folder, /^\/data is a folder, so it is locked in the guest alone/);
  t.match(mapping, /^\/data\/größe is locked and mapped into memory/);
  t.same(rest, []);
});

await t.test(
  'with a QEMU that takes no library, locks hold in the guest, and ukl says so',
  async (t) => {
    const bin = makeFolder(t);
    const wrapper = `#!/bin/sh\nLD_PRELOAD= exec '${which('qemu-system-x86_64')}' "$@"`;
    writeFileSync(join(bin, 'qemu-system-x86_64'), wrapper, { mode: 0o755 });
    const [alone, inAlone] = await boot(t, 'rw', { env: { PATH: `${bin}:${process.env.PATH}` } });
    const [holder, asker] = await sharing(inAlone, inAlone);
    t.equal(await holder('test 0 w', 'fcntl 0 w', 'flock 0 w'), 'ok');
    t.equal(await asker('fcntl 0 r'), 'EAGAIN');
    t.match(warningsOf(await alone.stop()).join('\n'), /^\/data\/file.* does not pass locks on.*$/);
  },
);
