// SPDX-License-Identifier: MIT
//
// Where things are in an image of `ukl build --format oci`. Manifests name the paths under /boot.
import type { LayerName } from '../image';
import type { Publish } from '../vm/network';

/** A built file with no layers of its own: the kernel, init and the stored settings. */
export const KERNEL = '/boot/kernel';

/** A squashfs layer of the guest's root. The machine has them as disks, topmost first. */
export const layerFile = (name: LayerName): string => `/boot/${name}.img`;

export const DEFAULTS = '/boot/container.json';

/** ukl's own code. native/container/start.c knows this path too. */
export const UKL = '/ukl';
export const START = `${UKL}/start`;
export const ENTER = `${UKL}/enter`;
/** The programs that run beside QEMU. Those on the usual PATH lead to the guest. */
export const OUTER_PROGRAMS = `${UKL}/bin`;
export const QEMU_LIBRARY = `${UKL}/ukl-qemu.so`;
export const QEMU_FILES = '/usr/local/share/qemu';

/** KubeVirt's QEMU has this user and group, and wants to own what it boots. */
export const USER = 107;

/** What is in DEFAULTS. */
export interface Defaults {
  layers: LayerName[];
  publish: Publish[];
  /** Where the guest expects a disk. */
  disks: string[];
  /** For a container that has no limit. */
  memory: number;
  cpus: number;
}

export const isEverywhere = ({ ip }: Publish): boolean => ip === '0.0.0.0' || ip === '::';

/** Those that other machines can reach, such as "80/tcp". */
export const exposedPorts = (publish: Publish[]): string[] => [
  ...new Set(publish.filter(isEverywhere).map(({ host, protocol }) => `${host}/${protocol}`)),
];
