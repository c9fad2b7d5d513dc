// SPDX-License-Identifier: MIT
//
// Started by own-tap.test.mjs, in an empty network namespace.
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import t from 'tap';
import { enterNamespace } from '../../harness/namespace.mjs';
import { background } from '../support/command.mjs';
import { makeFolder } from '../support/folder.mjs';
import { cli, start, warningsOf } from '../support/guest.mjs';

const ip = enterNamespace();
writeFileSync('/proc/sys/net/ipv4/ip_forward', '0');
ip('link', 'add', 'card', 'type', 'bridge');
ip('address', 'add', '10.9.0.1/24', 'dev', 'card');
ip('link', 'set', 'card', 'up');
createServer((socket) => socket.end('the database'))
  .listen(5432, '127.0.0.1')
  .unref();

await t.test('ukl run makes a tap of its own', { timeout: 600_000 }, async (t) => {
  const folder = makeFolder(t, {
    'server.js': `require('http').createServer((request, response) => {
      response.write('ring ' + require('ukl').status().ring + ' and ');
      require('net').connect(5432, '127.0.0.1').pipe(response);
    }).listen(3000, () => console.log('listening'));`,
  });
  const args = [
    '--network',
    'tap',
    '-p',
    '8080:3000',
    '-p',
    '0.0.0.0:8081:3000',
    join(folder, 'server.js'),
  ];
  const guest = await start(args);
  for (const at of ['127.0.0.1:8080', '10.9.0.1:8081']) {
    t.equal(await (await fetch(`http://${at}`)).text(), 'ring 0 and the database', at);
  }
  await t.rejects(fetch('http://10.9.0.1:8080'), 'a port on loopback is nowhere else');
  t.match(String(ip('link')), 'ukl0');
  t.equal(
    readFileSync('/proc/sys/net/ipv4/conf/card/forwarding', 'utf8'),
    '0\n',
    'no setting has changed',
  );
  t.match(warningsOf(await guest.stop()), [/this machine alone.*ip_forward=1/]);
  t.notMatch(String(ip('link')), 'ukl0', 'it has gone');

  const refused = await background(['setpriv', '--bounding-set=-net_admin', ...cli, 'run', ...args])
    .done;
  t.match(refused, { status: 125, stderr: /--network tap: .*\nRun ukl as root/ });

  const withOuterSysfs = await background(['unshare', '--net', ...cli, 'run', ...args]).done;
  t.match(withOuterSysfs, { status: 125, stderr: /another network namespace\nMount a sysfs/ });
});
