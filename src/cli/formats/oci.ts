// SPDX-License-Identifier: MIT
import { isIP } from 'node:net';
import { exposedPorts, isEverywhere } from '../../container/layout';
import { UklError } from '../../host/error';
import { isOurArchive } from '../../oci/recognise';
import { programsTree, requirePrograms, uklTree } from '../../oci/runtime';
import type { Publish } from '../../vm/network';
import { CONTAINER_OPTIONS } from '../options';
import type { Format } from './format';

/** Every address, or loopback: no other is known before there is a container. */
const ANY_CONTAINER_HAS = /^(0\.0\.0\.0|::1?|127\..*)$/;

function collide(a: Publish, b: Publish): boolean {
  if (a.host !== b.host || a.protocol !== b.protocol || isIP(a.ip) !== isIP(b.ip)) return false;
  return a.ip === b.ip || isEverywhere(a) || isEverywhere(b);
}

function checkPorts(publish: Publish[]): void {
  for (const [i, port] of publish.entries()) {
    if (!ANY_CONTAINER_HAS.test(port.ip)) {
      throw new UklError(
        `port ${port.host} is published at ${port.ip}, which a container will not have`,
        "Leave the address out, and the port is at the container's own.",
      );
    }
    if (publish.slice(0, i).some((other) => collide(other, port))) {
      throw new UklError(
        `port ${port.host}/${port.protocol} is published twice`,
        'Give it once, on the command line or in package.json.',
      );
    }
  }
}

/** Those of package.json are among them, and under `ukl run` were on loopback. */
function describePorts(publish: Publish[]): string {
  if (publish.length === 0)
    return 'It declares no port, and opens each one that the application listens on.';
  const exposed = exposedPorts(publish).join(', ');
  const inner = publish
    .filter((port) => !isEverywhere(port))
    .map((port) => `${port.host}/${port.protocol}`);
  const sentences = [
    exposed && `It exposes ${exposed}.`,
    inner.length > 0 && `It has ${inner.join(', ')} on loopback, for its pod alone.`,
  ];
  return sentences.filter(Boolean).join(' ');
}

export const oci: Format = {
  options: CONTAINER_OPTIONS,
  // Or every build from a fresh checkout would push node_modules again.
  image: { steadyPackages: true },
  check({ publish }) {
    checkPorts(publish);
    requirePrograms();
  },
  runtime: async () => [await programsTree(), await uklTree({})],
  wrote: isOurArchive,
  async write(path, contents, task) {
    const { publish, memory, cpus } = contents.settings;
    // Loaded only now, to keep it off the path of `ukl run`.
    const { writeContainer } = await import('../../oci/index.js');
    const container = {
      ...contents,
      defaults: { publish, disks: contents.launch.disks ?? [], memory, cpus },
      created: contents.latestTime,
    };
    const digest = await writeContainer(path, container, task);
    return `Its digest is ${digest}. ${describePorts(publish)}`;
  },
};
