// SPDX-License-Identifier: MIT
/**
 * All the parts of the batched path. Loading them changes nothing of Node's, and throws if this Node
 * is not one that they understand. The build joins them into one file: see scripts/join-batch.mjs.
 */
// First, so that an unknown version is the problem that is reported.
import './node/versions';
import { examineHttp, installHttp } from './http';
import { passOn } from './inherit';
import { installHandles } from './node/handles';
import { stepsThatAre } from './node/steps';
import { installTicks } from './node/ticks';
import { installWrites } from './node/writes';
import { installOutput } from './output';
import { counts } from './stats';
import { Link } from './transports/link';
import { adoptTls, watchSessions } from './transports/tls';
import { batchTurns } from './turns';

function turnOn(register: NodeJS.Module): void {
  watchSessions();
  installHandles((handle) => new Link(handle), adoptTls);
  installWrites();
  installTicks();
  installHttp();
  installOutput();
  batchTurns();
  passOn(register);
  const left = stepsThatAre(false);
  if (left.length > 0) counts.leftToNode = left;
}

/** Changes nothing, and throws if anything is not as expected. Returns what installs. */
export function examineNode(): typeof turnOn {
  examineHttp();
  return turnOn;
}
