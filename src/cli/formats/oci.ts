// SPDX-License-Identifier: MIT
import { UklError } from '../../host/error';
import { isOurArchive } from '../../oci/recognise';
import { requirePrograms } from '../../oci/runtime';
import { CONTAINER_OPTIONS } from '../options';
import type { Format } from './format';

/** Every address, or loopback: no other is known before there is a container. */
const ANY_CONTAINER_HAS = /^(0\.0\.0\.0|::1?|127\..*)$/;

export const oci: Format = {
  options: CONTAINER_OPTIONS,
  check({ publish }) {
    for (const [i, { ip, host, protocol }] of publish.entries()) {
      if (!ANY_CONTAINER_HAS.test(ip)) {
        throw new UklError(
          `port ${host} is published at ${ip}, which a container will not have`,
          "Leave the address out, and the port is at the container's own.",
        );
      }
      const rival = publish.slice(0, i).find((other) => {
        const overlaps =
          other.ip === ip ||
          (![other.ip, ip].join().includes(':') && [other.ip, ip].includes('0.0.0.0'));
        return overlaps && other.host === host && other.protocol === protocol;
      });
      if (rival) throw new UklError(`port ${host}/${protocol} is published twice`, 'Give it once.');
    }
    requirePrograms();
  },
  wrote: isOurArchive,
  async write(path, contents, task) {
    const { publish, memory, cpus } = contents.settings;
    // Loaded only now, to keep it off the path of `ukl run`.
    const { writeContainer } = await import('../../oci/index.js');
    const container = {
      ...contents,
      defaults: { publish, memory, cpus },
      created: contents.latestTime,
    };
    const digest = await writeContainer(path, container, task);
    const ports = publish.length > 0 ? '' : ' It has no ports: -p declares one.';
    return `Its digest is ${digest}.${ports}`;
  },
};
