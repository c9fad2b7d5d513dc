// SPDX-License-Identifier: MIT
import { randomBytes } from 'node:crypto';
import { chmodSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { background, ukl } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';
import { cli, run, start } from '../support/guest.mjs';

const SERVER = 'console.log("ring", require("ukl").status().ring); setInterval(() => {}, 1e6)';

const exec = (...args) => ukl(['exec', ...args]);
const running = async () => JSON.parse((await ukl(['ps', '--json'])).stdout);

await t.test('ps and exec', { timeout: 600_000 }, async (t) => {
  const runtime = (process.env.XDG_RUNTIME_DIR = makeFolder(t));
  const app = makeFolder(t, { 'package.json': '{"name":"@shop/web api"}', 'index.js': SERVER });
  t.match(await exec('web', 'true'), { status: 125, stderr: /no guest called web.*\nStart one/ });

  const guest = await start(['-e', 'WORD=hello', app], { ports: [80] });
  t.equal(guest.stdout, 'ring 0\n');
  const ports = [`127.0.0.1:${guest.port}->80/tcp`];
  t.match(await running(), [{ name: 'web-api', pid: guest.child.pid, ports }]);
  t.match((await ukl(['ps'])).stdout, /^NAME .*\nweb-api +\d+ +\d+[sm] +127\S+ +\S+index.js\n$/);
  t.equal(statSync(join(runtime, 'ukl')).mode & 0o777, 0o700, 'no other user can reach it');
  t.match(await exec('web-ap', 'true'), { status: 125, stderr: 'Did you mean web-api?' });
  t.match(await run(['--name', 'web-api', app]), {
    status: 125,
    stderr: /running already\nChoose/,
  });
  t.match(await run(['--name', '../x', app]), { status: 125, stderr: 'expected up to 63' });

  const inGuest = (...words) => exec('web-api', ...words);
  const script = 'echo $WORD $PWD; grep -c node /proc/$UKL_APP_PID/cmdline >&2; exit 7';
  t.same(await inGuest('sh', '-c', script), { status: 7, stdout: 'hello /app\n', stderr: '1\n' });
  const words = ['$HOME; `x`', '', '-i', 'é'.repeat(50_000)];
  const printed = await inGuest('printf', '%s|', ...words);
  t.equal(printed.stdout, `${words.join('|')}|`, 'arguments stay text');
  t.match(await inGuest('node', '-p', 'require("ukl").status().ring'), { stdout: /^3\n$/ });
  t.match(await inGuest('vim'), { status: 127, stderr: /no program called vim\n.*--with/ });
  t.match(await inGuest('cat'), { status: 0 }, 'without -i the input is empty');
  t.match(await inGuest('sh', '-c', 'sleep 999 & echo left'), { status: 0, stdout: 'left\n' });

  const begin = (args) => background([...cli, 'exec', ...args], { stdio: 'pipe' });
  const stalled = begin(['web-api', 'yes']);
  await stalled.waitFor(/y/);
  stalled.child.stdout.pause();
  const bytes = randomBytes(1 << 20);
  const cat = begin(['-i', 'web-api', 'cat']);
  cat.child.stdin.end(bytes.toString('base64'));
  const { stdout } = await cat.done;
  t.ok(stdout === bytes.toString('base64'), 'input comes back whole, beside a stalled reader');
  stalled.child.stdout.destroy();
  t.equal((await stalled.done).status, 128 + 13, 'a reader that leaves is SIGPIPE');

  const trapping = begin([
    'web-api',
    'sh',
    '-c',
    'trap "exit 3" INT; echo on; while :; do sleep 1; done',
  ]);
  await trapping.waitFor(/on/);
  trapping.child.kill('SIGINT');
  t.equal((await trapping.done).status, 3, 'a signal is passed on');

  const orphan = begin(['web-api', 'sh', '-c', 'echo $$; exec sleep 999']);
  const [pid] = await orphan.waitFor(/\d+(?=\n)/);
  orphan.child.kill('SIGKILL');
  const gone = await inGuest('timeout', '60', 'sh', '-c', `while [ -e /proc/${pid} ]; do :; done`);
  t.equal(gone.status, 0, 'a command does not outlive its ukl exec');

  const line = `stty cols 97 rows 31; exec ${cli.join(' ')} exec -it web-api sh`;
  const session = background(['script', '-qec', line, '/dev/null'], { stdio: 'pipe' });
  await session.waitFor(/# /);
  session.child.stdin.write('stty size; sh -c "echo $((6 * 7)); exec sleep 999"\r');
  await session.waitFor(/31 97\r\n42/);
  session.child.stdin.write('\x03');
  await session.waitFor(/42[^]*# /);
  session.child.stdin.write('exit\r');
  t.equal((await session.done).status, 128 + 2, 'a terminal has its size, and Ctrl-C');

  const second = await start([app]);
  t.same(
    (await running()).map(({ name }) => name),
    ['web-api', 'web-api-2'],
  );
  const cutOff = begin(['web-api-2', 'sh', '-c', 'echo on; sleep 999']);
  await cutOff.waitFor(/on/);
  await t.rejects(second.stop('SIGKILL'));
  t.match(await cutOff.done, { status: 125, stderr: 'it has ended' });
  t.equal((await running()).length, 1, 'a guest that was killed is not listed');
  const again = await run(['--name', 'web-api-2', '--eval', '0'], { cwd: app });
  t.equal(again.status, 0, 'and its name is free');

  t.equal((await guest.stop()).status, 128 + 15);
  t.same(readdirSync(join(runtime, 'ukl')), ['.lock']);
  chmodSync(join(runtime, 'ukl'), 0o777);
  t.match(await ukl(['ps']), { status: 125, stderr: 'not yours alone' });
});
