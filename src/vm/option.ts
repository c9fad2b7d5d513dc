// SPDX-License-Identifier: MIT

/** A comma ends the value of a QEMU option unless it is doubled. */
export const quote = (value: string): string => value.replaceAll(',', ',,');

/** Those of a network card's -netdev, and of its -device. */
export interface CardOptions {
  backEnd: string[];
  device: string[];
}
