// SPDX-License-Identifier: MIT
//
// The parts of `ukl compare` and of --profile that need no guest.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { readLoad } from '../../dist/cli/compare-load.js';
import { lostFileWarnings } from '../../dist/cli/lost-files.js';
import { readSettings } from '../../dist/cli/settings.js';
import { judge } from '../../dist/compare/report.js';
import { cpuProfile, folded } from '../../dist/profile/formats.js';
import { codeNamer } from '../../dist/profile/names.js';
import { ukl } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';

const cwd = makeFolder(t, { 'a.js': '', 'body.json': '{\n}' });

t.test('a difference must be larger than the noise', async (t) => {
  t.equal(judge([100, 101], [80, 81]), 'gain');
  t.equal(judge([100, 101], [120, 121]), 'loss');
  t.equal(judge([100, 130], [90, 91]), 'no difference');
  t.equal(judge([100, 100], [98, 98]), 'no difference');
});

t.test("a request is made as curl's options say, and an error is no result", async (t) => {
  const seen = [];
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request;
    seen.push([method, url, headers['content-type'], await text(request)]);
    response.writeHead(url === '/none' ? 404 : 200).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  const to = { host: '127.0.0.1', port: server.address().port };
  const make = (options) =>
    readLoad(options, 5)(to, { requests: 1, seconds: 60 }, new AbortController().signal);

  t.equal(await make({ path: '/zoë ?a=%20' }), 1);
  await make({ data: ['a=1', 'b=2'] });
  await make({ request: 'PUT', header: ['Content-Type: x/y'], data: [`@${cwd}/body.json`] });
  t.same(seen, [
    ['GET', '/zo%C3%AB%20?a=%20', undefined, ''],
    ['POST', '/', 'application/x-www-form-urlencoded', 'a=1&b=2'],
    ['PUT', '/', 'x/y', '{\n}'],
  ]);
  await t.rejects(make({ path: '/none' }), { message: /GET \/none with 404/ });
});

t.test('mistakes are named before anything boots', async (t) => {
  const compare = ['compare', '-p', '1:1'];
  for (const [words, message] of [
    [['compare'], /needs a port.*\n.*-p/],
    [[...compare, '--load', 'true', '-d', 'x'], /--load makes its own requests/],
    [[...compare, '-H', 'no colon'], /is no header/],
    [[...compare, '--rounds', '1'], /--rounds 1: expected a number from 2/],
    [['run', '--profile', 'absent/out'], /--profile: cannot write/],
    [['run', '--profile', 'out', '--watch'], /Leave out --watch/],
  ]) {
    t.match(await ukl([...words, 'a.js'], { cwd }), { status: 125, stderr: message });
  }
});

t.test("files of Node's flags that would end with the guest", async (t) => {
  const app = { root: cwd };
  const warnings = (nodeArg, more) =>
    lostFileWarnings(app, readSettings({ nodeArg, ...more }, app));
  const volume = [`${cwd}:/out`];
  t.match(warnings(['--cpu-prof']), [/--cpu-prof writes to \/app.*--cpu-prof-dir=\/out/]);
  t.match(warnings([], { env: ['NODE_OPTIONS=--heapsnapshot-signal=SIGUSR2'] }), [
    /--diagnostic-dir/,
  ]);
  t.match(warnings(['--heap-prof', '--heap-prof-dir=/other'], { volume }), [/to \/other/]);
  t.same(warnings(['--cpu-prof', '--diagnostic-dir', '/out/a'], { volume }), []);
  t.same(warnings(['--report-on-signal'], { volume, workdir: '/out' }), []);
  t.same(warnings(['--report-on-signal', '--report-filename=stderr']), []);
});

t.test('stacks, as viewers read them', async (t) => {
  const nameAt = codeNamer("1ff0 20 JS:~old /a.js:1:1\n1ff0 20 JS:*'serve file:///a.js:3:9\n");
  t.same([0x2005, 0x2010].map(nameAt), ['serve /a.js:3:9', undefined]);

  const deep = ['node', 'serve /a.js:3:9', 'a;b'];
  t.equal(folded([deep, ['node'], deep]), 'node;serve /a.js:3:9;a:b 2\nnode 1\n');
  const { nodes, samples } = JSON.parse(cpuProfile([deep, ['node'], deep]));
  t.same(samples, [4, 2, 4]);
  const callFrame = { functionName: 'serve', url: '/a.js', lineNumber: 2, columnNumber: 8 };
  t.has(nodes[2], { id: 3, callFrame, children: [4] });
});
