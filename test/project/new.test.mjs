// SPDX-License-Identifier: MIT
//
// The life of a custom helper, as a new user meets it outside the checkout.
import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { background, ukl } from '../support/command.mjs';
import { makeFolder, writeFiles } from '../support/folder.mjs';
import { root, run, start } from '../support/guest.mjs';

const dir = makeFolder(t);
const cwd = join(dir, 'My Café');
const helper = join(cwd, 'helper.c');
const read = (name) => readFileSync(join(cwd, name), 'utf8');

await t.test('ukl new makes a project, and overwrites nothing', async (t) => {
  t.match(await ukl(['new', 'My Café'], { cwd: dir }), { status: 0, stdout: "cd 'My Café'" });
  t.equal(JSON.parse(read('package.json')).name, 'my-cafe');
  t.ok(existsSync(join(cwd, '.gitignore')));
  t.match(await ukl(['new', cwd]), { status: 125, stderr: /is not an empty folder/ });
  t.match(await ukl(['new', helper]), { status: 125, stderr: /is not an empty folder/ });
});

await t.test('its test passes, and its declarations are those of ukl types', async (t) => {
  t.match(await run(['helper.test.ts'], { cwd }), { status: 0, stdout: /pass 2\n. fail 0/ });
  const shipped = read('shortcuts.d.ts');
  rmSync(join(cwd, 'shortcuts.d.ts'));
  t.match(await ukl(['types'], { cwd }), { status: 0, stdout: /: bytes_received, greet\n$/ });
  t.equal(read('shortcuts.d.ts'), shipped);
});

const MORE = `
UKL_SHORTCUT_BIGINT(add, s64, new, u32, in)
{
	return new + in;
}

UKL_SHORTCUT(follow, u64, address)
{
	return READ_ONCE(*(int *)address);
}
`;

const guide = readFileSync(join(root, 'docs/guides/helper.md'), 'utf8');
const guideAddsTo = (name) =>
  guide.split(new RegExp(`^.{3}\\w+ ${name}\n`, 'm'))[1].split('```')[0];

await t.test("an edit of the helper is there at the next run, and so is the guide's", async (t) => {
  writeFileSync(
    helper,
    read('helper.c').replace('Hello', 'Howdy') + MORE + guideAddsTo('helper.c'),
  );
  const server = read('server.ts').replace(/function answer.*\n/, `$&${guideAddsTo('server.ts')}`);
  writeFileSync(join(cwd, 'server.ts'), server);
  const guest = await start(['.'], { cwd, ports: [8080] });
  const response = await fetch(`http://127.0.0.1:${guest.port}/`);
  t.ok(response.headers.get('x-window') >= 10);
  t.match(
    await response.text(),
    /^Howdy, world, from the kernel\. You sent \d\d+ bytes to ring 0\.\n$/,
  );
  await guest.stop();
});

await t.test(
  'an unknown name and wrong arguments throw before the kernel is entered',
  async (t) => {
    writeFiles(cwd, {
      'wrong.cjs': `const { shortcut, stats } = require('ukl');
      const add = shortcut('add');
      const before = stats().shortcuts;
      for (const call of [() => shortcut('ad'), () => add(1), () => add(1, 2, 3), () => add('1', 2)]) {
        try { call(); } catch (error) { console.log(error.name, error.message); }
      }
      console.log(add(2n ** 60n, 1), stats().shortcuts - before);`,
    });
    const lines = (await run(['wrong.cjs'], { cwd })).stdout.trimEnd().split('\n');
    t.match(lines, [/\badd\b.*\bgreet\b/, /^TypeError/, /^TypeError/, /^TypeError/]);
    t.equal(lines[4], `${2n ** 60n + 1n}n 1`);
  },
);

await t.test('a helper that follows NULL ends the run with a trace that names it', async (t) => {
  writeFiles(cwd, { 'crash.cjs': "require('ukl').shortcut('follow')(0);" });
  const { status, stderr } = await run(['crash.cjs'], { cwd, allowKernelWarnings: true });
  t.equal(status, 125);
  t.match(stderr, /RIP: 0010:ukl_\w+_follow\+/);
});

await t.test('with ukl types, a wrong call fails to compile', async (t) => {
  t.equal((await ukl(['types'], { cwd })).status, 0);
  // What `npm install` would link and fetch.
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(root, join(cwd, 'node_modules/ukl'));
  symlinkSync(join(root, 'node_modules/@types'), join(cwd, 'node_modules/@types'));
  for (const name of ['wrong.cjs', 'crash.cjs']) rmSync(join(cwd, name));
  const calls = `
    const sum: bigint = shortcut('add')(1n, 2);
    shortcut('add')(1n);
    shortcut('greet')('Ada', 'not a buffer');
    const text: string = shortcut('bytes_received')(3);`;
  writeFiles(cwd, {
    'calls.mts': `import { shortcut } from 'ukl';${calls}`,
    'calls.cts': `import ukl = require('ukl'); const { shortcut } = ukl;${calls}`,
  });

  const { stdout } = await background([join(root, 'node_modules/.bin/tsc')], { cwd }).done;
  t.same(
    stdout.match(/^\S+\(\d+/gm),
    ['calls.cts', 'calls.mts'].flatMap((name) => [3, 4, 5].map((line) => `${name}(${line}`)),
    stdout,
  );
});

await t.test('ukl types overwrites only its own file', async (t) => {
  const result = await ukl(['types', '-o', 'server.ts'], { cwd });
  t.match(result, { status: 125, stderr: /server\.ts exists/ });
  t.match(await ukl(['types'], { cwd: dir }), { status: 125, stderr: /has no helpers/ });
});

await t.test("a compile error shows the user's own file and line", async (t) => {
  writeFiles(cwd, { 'bad.c': '#include <ukl_shim.h>\nUKL_SHORTCUT(bad)\n{\n\treturn oops;\n}\n' });
  const { status, stderr } = await run(['--shim', 'bad.c', '.'], { cwd });
  t.equal(status, 125);
  t.match(stderr, `${join(cwd, 'bad.c')}:4:16: error: 'oops' undeclared`);
});

await t.test('two helpers with one name are refused', async (t) => {
  writeFiles(cwd, { 'twin.c': '#include <ukl_shim.h>\nUKL_SHORTCUT(greet)\n{\n\treturn 0;\n}\n' });
  const { status, stderr } = await run(['--shim', 'twin.c', '.'], { cwd });
  t.equal(status, 125);
  t.match(stderr, `two helpers are named "greet": in ${helper} and in ${join(cwd, 'twin.c')}`);
});
