// SPDX-License-Identifier: MIT
//
// Runs where there is KVM. Its argument is a list of command lines for `ukl run`, in JSON.
import { run } from '../support/guest.mjs';

for (const args of JSON.parse(process.argv[2])) {
  const start = performance.now();
  const result = await run(['--accel', 'kvm', ...args], { allowKernelWarnings: true });
  console.log(JSON.stringify({ ...result, seconds: (performance.now() - start) / 1000 }));
}
