// SPDX-License-Identifier: MIT
import t from 'tap';
import { guestSuite } from '../support/guest.mjs';

const script = new URL('fixtures/linux.cjs', import.meta.url);
const randoms = new Set();

for (const mode of ['ukl', 'linux']) {
  t.test(`a normal Linux under --mode ${mode}`, async (t) => {
    const before = Date.now();
    const options = ['--mode', mode, '--cpus', '2', '-m', '512M', '--verbose'];
    const { stdout, stderr } = await guestSuite(t, script, options);

    const [, now, random] = /now=(\d+) random=(\S+)/.exec(stdout);
    t.ok(before < now && now < Date.now() + 1000, 'the date is right');
    t.notOk(randoms.has(random), 'each boot has its own entropy');
    randoms.add(random);
    t.match(stderr, /crng init done[^]*Run \/init/, 'entropy is there before init starts');
    t.notMatch(stdout, /Linux version/, '--verbose leaves standard output alone');
  });
}
