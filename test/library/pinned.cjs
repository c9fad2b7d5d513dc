// SPDX-License-Identifier: MIT
'use strict';
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const ukl = require('ukl');
const { test } = require('../support/cases.cjs');
const { collectGarbage, inKernel, kernelMemory, until } = require('../support/inside.cjs');

const MiB = 1 << 20;
const faults = () => Number(fs.readFileSync('/proc/thread-self/stat', 'utf8').split(' ')[9]);

function faultsInFilling(buffer) {
  const before = faults();
  buffer.fill(1);
  return faults() - before;
}

// A host may give the control huge pages, or limit what can be locked.
test(
  'pinned memory is zeroed and never faults, even after a fork',
  () => {
    const pinned = ukl.allocPinned(16 * MiB);
    execFileSync('true');
    assert.equal(pinned[5 * MiB], 0);
    // Of 4,096 pages. Reading the count takes a few faults of its own.
    assert.ok(faultsInFilling(pinned) < 100);
    assert.ok(faultsInFilling(Buffer.allocUnsafeSlow(64 * MiB)) > 4000);
  },
  { guest: true },
);

test('it works wherever a Buffer does', () => {
  const pinned = ukl.allocPinned(5);
  const path = `${os.tmpdir()}/pinned`;
  pinned.write('hello');
  fs.writeFileSync(path, pinned);
  fs.readSync(fs.openSync(path, 'r'), pinned, 0, 2, 3);
  assert.equal(String(pinned), 'lollo');
  assert.equal(ukl.allocPinned(0).length, 0);
  for (const size of [-1, 0.5, 2 ** 31]) assert.throws(() => ukl.allocPinned(size), RangeError);
});

if (inKernel) {
  test("it is the kernel's, up to a quarter of memory, and goes with its Buffer", async () => {
    await collectGarbage();
    const before = kernelMemory();
    const held = [];
    const fill = () => {
      for (;;) held.push(ukl.allocPinned(8 * MiB));
    };
    assert.throws(fill, { code: 'ENOMEM', message: /quarter/ });
    assert.equal(held.length, Math.floor(os.totalmem() / 4 / (8 * MiB)));
    assert.ok(kernelMemory() > before + (held.length - 1) * 8192);

    held.length = 0;
    await until(async () => (await collectGarbage(), kernelMemory() < before + 4096));
  });
}
