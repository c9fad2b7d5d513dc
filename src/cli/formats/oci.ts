// SPDX-License-Identifier: MIT
import type { Format } from './format';

export const oci: Format = {
  wrote: () => false,
  write: () => Promise.reject(new Error('not written yet')),
};
