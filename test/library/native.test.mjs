// SPDX-License-Identifier: MIT
import t from 'tap';
import { nativeSuite } from '../support/native.mjs';

await nativeSuite(t, new URL('library.cases.cjs', import.meta.url));
