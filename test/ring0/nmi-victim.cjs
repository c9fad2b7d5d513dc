// SPDX-License-Identifier: MIT
// The guest of nmi.test.mjs, which calls the functions of `victim`.
'use strict';
const fs = require('node:fs');
const ukl = require('ukl');
const { shortcut } = require('../stress/traffic.cjs');
const { probe, sleep } = require('../support/inside.cjs');
require('../machine/agent.cjs');

const into = Buffer.alloc(300_001);
let stopping = false;
let working;

/** Takes every way in and out, over and over. */
async function work() {
  let bytes = 0;
  for (let round = 0; !stopping; round++) {
    fs.writeFileSync('/sys/module/ukl/parameters/ret', String(round % 2));
    ukl.setBypass(true, { limit: 20 });
    bytes += await shortcut(into);
    await sleep(1);
    ukl.setBypass(false);
    probe('red_zone', 1);
    probe('interrupts_off');
  }
  return bytes;
}

globalThis.victim = {
  start: () => void (working = work()),
  async stop() {
    stopping = true;
    const address = ukl.shortcut('test_nmi_address');
    return {
      bytes: await working,
      interrupted: Array.from({ length: 4096 }, (_, i) => address(i)),
    };
  },
};
