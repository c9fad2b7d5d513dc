// SPDX-License-Identifier: MIT
//
// `ukl run --network tap`: the same tap and NAT that a container makes, on this machine.
import { readTapOffer } from '../container/inherited';
import { isRouter } from '../container/links';
import { connect } from '../container/network';
import { UklError } from '../host/error';
import { nativeArtifacts } from '../host/artifacts';
import type { GuestFile } from '../image/launch';
import type { Networking } from '../vm/network';
import { warn } from './prepare';
import type { Settings } from './settings';

const PRIVILEGE =
  'Run ukl as root, or make a tap once and give --network tap:NAME. docs/cli.md shows how.';

async function makeTap(): Promise<string> {
  const addon = { exports: {} as { offerTap(): string } };
  process.dlopen(addon, (await nativeArtifacts()).addon);
  return addon.exports.offerTap();
}

/** The device and its rules end with this process, and no other setting of the machine changes. */
export async function connectOwnTap({
  publish,
}: Settings): Promise<Networking & { files: GuestFile[] }> {
  const ipv6 = publish.find(({ ip }) => ip.includes(':'));
  if (ipv6) throw new UklError(`--network tap cannot serve [${ipv6.ip}]`, 'Publish on IPv4.');
  const offer = readTapOffer(await makeTap());
  if (typeof offer === 'string') throw new UklError(`--network tap: ${offer}`, PRIVILEGE);

  const { network, subnet, files, warnings } = await connect('tap', publish, {
    offer,
    onHost: true,
  });
  warnings.forEach(warn);
  if (!isRouter()) {
    warn(
      'the guest can talk to this machine alone, which forwards no packets. ' +
        'For other machines, run: sysctl net.ipv4.ip_forward=1',
    );
  }
  return { network, subnet, publish, files: files.filter(({ path }) => path !== '/etc/hosts') };
}
