// SPDX-License-Identifier: MIT
//
// `ukl build`, but --format disk keeps the default kernel. That one can boot from virtio-blk, and
// spares the ordinary tests a second kernel build. test/stress/disk.mjs has the real one.
import { disk } from '../../dist/cli/formats/disk.js';

disk.kernel = {};
await import('../../dist/cli/main.js');
