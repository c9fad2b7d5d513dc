// SPDX-License-Identifier: MIT
//
// An OCI image under runc and KVM, on each of its two networks.
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { buildImage, copyApp, unpack } from '../oci/images.mjs';
import { lacks } from '../oci/runc.mjs';
import { onKvm } from '../../harness/kvm-host.mjs';

t.test('a container with /dev/kvm', async (t) => {
  const bundle = await unpack(t, (await buildImage(t, ['-p', '8080:3000', copyApp(t)])).archive);
  const runner = fileURLToPath(new URL('container-runner.mjs', import.meta.url));
  const results = [];
  for await (const result of onKvm([runner, bundle], { folders: [dirname(bundle)], alone: true })) {
    results.push(result);
  }

  t.match(
    results,
    [{ qemu: /\0user,/ }, { qemu: /\0tap,ifname=ukl0,.*vhost=on/ }],
    'both networks',
  );
  for (const { answer, clocks, memoryMiB, qemu, ...result } of results) {
    t.has(answer, { ring: 0, greeting: 'under KVM' }, 'it answers from ring 0, with its variable');
    t.match(clocks, 'kvm-clock', 'the guest sees KVM');
    t.match(qemu, '\0-m\x00408M\0', 'and no memory is kept for an emulator');
    t.ok(memoryMiB > 360 && memoryMiB < 408, `it has ${Math.round(memoryMiB)} MiB of the 512`);
    t.equal(result.status, 7, "the status is the application's");
    t.same(lacks(result), [], 'it lacks nothing');
  }
});
