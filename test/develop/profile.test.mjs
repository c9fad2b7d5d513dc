// SPDX-License-Identifier: MIT
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { makeFolder } from '../support/folder.mjs';
import { start } from '../support/guest.mjs';

const folder = makeFolder(t, {
  'server.js': `
    const page = 'x'.repeat(30_000);
    function answerWithPage(request, response) {
      response.end(page);
    }
    require('http').createServer(answerWithPage).listen(80, () => console.log(require('ukl').status().ring));`,
});

await t.test('one stack goes from a handler down to the driver', async (t) => {
  const file = join(folder, 'out.folded');
  const args = ['--batch', '--profile', file, join(folder, 'server.js')];
  const guest = await start(args, { ports: [80] });
  t.equal(guest.stdout, '0\n', 'in ring 0');
  for (let i = 0; i < 600; i++) await (await fetch(`http://127.0.0.1:${guest.port}`)).text();
  const result = await guest.stop('SIGINT');
  t.match(result, { status: 128 + 2, stderr: /wrote \d+ samples to .*out\.folded/ });

  const profile = readFileSync(file, 'utf8');
  const whole =
    /^\w+;.*;answerWithPage \/app\/server\.js:3:\d+;.*;ukl_enter;.*;tcp_sendmsg\w*;.* \d+$/m;
  t.ok(whole.test(profile), 'through the gate to tcp_sendmsg');
  t.ok(/;start_xmit[; ]/.test(profile), 'the driver');
  t.same(profile.match(/\[(unknown|generated code|kernel|node)\]/g), null, 'every frame is named');
  t.same(readdirSync(folder).sort(), ['out.folded', 'server.js']);
});
