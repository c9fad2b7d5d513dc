// SPDX-License-Identifier: MIT
//
// The manual's links lead somewhere, it has all of --help, and its guides show code that is tested.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { listFiles } from '../../dist/host/files.js';
import { cli, root } from '../support/guest.mjs';

const read = (path) => readFileSync(join(root, path), 'utf8');
const under = (folder) => listFiles(join(root, folder)).map((name) => `${folder}/${name}`);
const captures = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);
const prose = (page) => read(page).replace(/^ *```[^]*?^ *```/gm, '');

const GUIDES = ['README.md', ...under('docs/guides')];
const PAGES = ['README.md', 'CONTRIBUTING.md', 'examples/README.md', ...under('docs')].filter(
  (name) => name.endsWith('.md'),
);

/** As GitHub makes them. */
const anchorsOf = (page) =>
  captures(prose(page), /^#+ (.*)/gm).map((title) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

t.test('every link and anchor', async (t) => {
  const links = PAGES.flatMap((page) =>
    captures(prose(page), /\]\((?!https?:)([^)]+)\)/g).map((link) => ({ page, link })),
  );
  const isBroken = ({ page, link }) => {
    const [path, anchor] = link.split('#');
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(join(root, target)) || (anchor && !anchorsOf(target).includes(anchor));
  };
  t.ok(links.length > 100);
  t.same(links.filter(isBroken), []);
});

const help = (...words) => String(execFileSync(cli[0], [...cli.slice(1), ...words, '--help']));
const commands = captures(help().split('Commands:')[1].split('\n\n')[0], /^ {2}(?!help)(\w+)/gm);
const flagsOf = Object.fromEntries(
  commands.map((name) => [name, captures(help(name), /^ {2}(?:-\w, )?(--(?!help)[\w-]+)/gm)]),
);

t.test('every command and option is in the reference', async (t) => {
  const reference = read('docs/cli.md');
  t.ok(commands.includes('compare') && flagsOf.compare.includes('--load'));
  for (const [name, flags] of Object.entries(flagsOf)) {
    t.match(reference, `\`ukl ${name}`);
    const missing = flags.filter((flag) => !new RegExp(`[\`[ ]${flag}(?![\\w-])`).test(reference));
    t.same(missing, [], `the options of ${name}`);
  }
});

t.test("the guides' commands exist, with their options", async (t) => {
  const lines = GUIDES.flatMap((page) => [
    ...read(page).matchAll(/^ *(?:npx )?ukl (\w+)([^'#\n]*)/gm),
  ]);
  const isNodes = (flag) =>
    process.allowedNodeEnvironmentFlags.has(flag) || flag.startsWith('--cpu-prof');
  t.ok(lines.length > 20);
  for (const [line, name, rest] of lines.filter(([, name]) => commands.includes(name))) {
    const unknown = captures(rest, / (--[\w-]+)/g).filter(
      (flag) => !flagsOf[name].includes(flag) && !isNodes(flag),
    );
    t.same(unknown, [], line.trim());
  }
});

t.test("the guides' code is taken from examples that tests run", async (t) => {
  const squeeze = (code) => code.replace(/\s+/g, ' ').trim();
  const tested = [
    ...[
      'examples/shortcuts/server.ts',
      'examples/kubernetes/app/server.ts',
      'examples/postgres/.env',
    ],
    ...under('templates/project'),
  ].map((name) => squeeze(read(name)));
  const blocks = GUIDES.flatMap((page) =>
    captures(read(page), /^```(?:js|ts|c|ini)\n([^]*?)^```/gm),
  );
  t.ok(blocks.length >= 5);
  // A block may leave out what stands between its paragraphs.
  const parts = blocks.flatMap((block) => block.split('\n\n')).map(squeeze);
  t.same(
    parts.filter((part) => !tested.some((code) => code.includes(part))),
    [],
  );
});

t.test('each takes under five minutes, at 200 words a minute', async (t) => {
  for (const page of GUIDES) t.ok(read(page).match(/\S*\w\S*/g).length < 1000, page);
});
