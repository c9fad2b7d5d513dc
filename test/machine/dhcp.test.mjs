// SPDX-License-Identifier: MIT
import t from 'tap';
import { testInNamespace } from '../../harness/namespace.mjs';

testInNamespace(t, 'a machine on a tap', new URL('dhcp.isolated.mjs', import.meta.url));
