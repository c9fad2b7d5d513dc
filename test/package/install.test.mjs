// SPDX-License-Identifier: MIT
//
// Installs ukl as its users do. npm fetches the dependencies; the kernel comes from the warm cache.
import { chmodSync, cpSync, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { background, succeed } from '../support/command.mjs';
import { makeFolder, writeFiles } from '../support/folder.mjs';
import { checkConsole, freePorts, root } from '../support/guest.mjs';
import { long } from '../support/long.mjs';

const NOBODY = 65534;
const QUIET = ['--no-audit', '--no-fund', '--no-update-notifier'];

const dir = makeFolder(t);
chmodSync(dir, 0o755);

// A repository of the checkout as it is now, with nothing built.
const repository = join(dir, 'repository');
const listed = await succeed(['git', 'ls-files', '-z', '-co', '--exclude-standard'], { cwd: root });
for (const name of listed.split('\0').filter((name) => name && existsSync(join(root, name)))) {
  cpSync(join(root, name), join(repository, name), { verbatimSymlinks: true });
}
const git = ['git', '-C', repository, '-c', 'user.name=test', '-c', 'user.email=test@localhost'];
for (const args of ['init -q', 'add -A', 'commit -qm test'])
  await succeed([...git, ...args.split(' ')]);

function project(name) {
  writeFiles(join(dir, name), {
    'package.json': '{}',
    'server.js': `require('node:http')
      .createServer(function (request, response) {
        response.setHeader('connection', 'close').end('ring ' + require('ukl').status().ring);
        this.close();
      })
      .listen(80, () => console.log('serving'));`,
  });
  return join(dir, name);
}

/** `as` makes a command run as some user. */
async function serves(t, cwd, entry, as = (command) => command) {
  const [port] = await freePorts(1);
  const log = `${cwd}/console.log`;
  const options = ['--network', 'isolated', '--console-log', log, '-p', `${port}:80`];
  const guest = background(as(['npx', '--no', 'ukl', 'run', ...options, entry]), { cwd });
  t.teardown(() => guest.child.kill());
  await guest.waitFor(/serving/);
  t.equal(await (await fetch(`http://127.0.0.1:${port}/`)).text(), 'ring 0', `${entry} serves`);
  t.equal((await guest.done).status, 0);
  checkConsole(readFileSync(log, 'utf8'));
}

const RING = ['node', '-p', "require('ukl').status().ring"];

/** With nothing but Node on PATH, and so no QEMU, and with an empty cache. */
async function registers(t, cwd) {
  const [cache, script] = [join(cwd, 'no-cache'), "require('ukl').batchStats().enabled"];
  const bare = ['env', '-i', `UKL_CACHE_DIR=${cache}`, process.execPath];
  t.equal(await succeed([...bare, '--require', 'ukl/register', '-p', script], { cwd }), 'true\n');
  t.notOk(existsSync(cache), 'ukl/register needs no kernel and no QEMU');
}

await t.test('from a tarball, an unprivileged user compiles nothing', async (t) => {
  symlinkSync(join(root, 'node_modules'), join(repository, 'node_modules'));
  await succeed(['npm', 'pack', '--pack-destination', dir], { cwd: repository });
  const built = await succeed(RING, { cwd: repository });
  t.equal(built, '3\n', 'packing leaves the checkout with its addon');
  const tarball = join(
    dir,
    readdirSync(dir).find((name) => name.endsWith('.tgz')),
  );

  // The user has none of our npm settings, so gets the dependencies in a cache of their own.
  const home = join(dir, 'home');
  const install = ['npm', 'install', ...QUIET, '--cache', join(home, '.npm'), tarball];
  await succeed([...install, '--ignore-scripts'], { cwd: project('primer') });
  const registry = new URL(await succeed(['npm', 'config', 'get', 'registry']));

  // Any compiler that is run leaves a mark.
  const [traps, mark] = [join(dir, 'traps'), join(home, 'compiled')];
  mkdirSync(traps);
  for (const name of ['cc', 'gcc', 'c++', 'g++', 'ld', 'make']) {
    writeFileSync(join(traps, name), `#!/bin/sh\ntouch ${mark}; exit 1\n`, { mode: 0o755 });
  }

  const cwd = project('home/app');
  const env = ['env', '-i', `HOME=${home}`, `PATH=${traps}:${process.env.PATH}`];
  const drop = ['setpriv', `--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups'];
  const isRoot = process.getuid() === 0;
  if (isRoot) await succeed(['chown', '-R', `${NOBODY}:${NOBODY}`, home]);
  const as = (command) => [...(isRoot ? drop : []), ...env, 'npm_config_offline=true', ...command];
  t.not(await succeed(as(['id', '-u'])), '0\n');

  await succeed(as([...install, '--registry', registry.origin + registry.pathname]), { cwd });
  await registers(t, cwd);
  await serves(t, cwd, 'server.js', as);
  t.equal(await succeed(as(RING), { cwd }), '3\n', 'the library loads on the host too');

  await succeed(as(['npx', '--no', 'ukl', 'build', '-o', 'app.ukl', 'server.js']), { cwd });
  await serves(t, cwd, 'app.ukl', as);
  const oci = ['npx', '--no', 'ukl', 'build', '--format', 'oci', '-o', '../app.tar', 'server.js'];
  t.match(await succeed(as(oci), { cwd }), /digest is sha256:/, 'an OCI image needs no root');
  await succeed(as(['npx', '--no', 'ukl', 'new', '../fresh']), { cwd });
  t.same(
    readdirSync(join(home, 'fresh')).filter((name) => name.startsWith('.')),
    ['.gitignore', '.uklignore'],
  );

  // The project links to this copy, so its `npm install` runs that script.
  await succeed(as(['npm', 'run', 'prepare']), { cwd: join(cwd, 'node_modules/ukl') });

  t.notOk(existsSync(mark), 'no compiler ran');
  t.notOk(existsSync(join(home, '.cache/ukl/trees')), 'no kernel was built');
});

async function fromGit(t) {
  const cwd = project('from-git');
  const url = `git+file://${repository}`;
  await succeed(['npm', 'install', ...QUIET, '--prefer-offline', url], { cwd });
  t.notOk(existsSync(join(cwd, 'node_modules/ukl/prebuilds')));
  t.equal(await succeed(RING, { cwd }), '3\n', 'the library loads on the host');
  await registers(t, cwd);

  // As after an install that ran no scripts, or had no compiler yet.
  rmSync(join(cwd, 'node_modules/ukl/build'), { recursive: true });
  await serves(t, cwd, 'server.js');
}

if (long) await t.test('from a git URL, what is missing is built', fromGit);
