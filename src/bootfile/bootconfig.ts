// SPDX-License-Identifier: MIT
//
// Kernel parameters that travel in the file: Documentation/admin-guide/bootconfig.rst.
import { UklError } from '../host/error';

const MAGIC = '#BOOTCONFIG\n';
/** The kernel takes 32 KiB, but by default only 32 words for init, and 2 KiB from a loader. */
const MAX_PARAMETERS = 2048;

/** Printable ASCII without the double quote, for which a command line has no escape. */
const PARAMETER = /^(?<name>[\w-]+(?:\.[\w-]+)*)(?:=(?<value>[ !#-~]*))?$/;

function statement(parameter: string): string {
  const { name, value } = PARAMETER.exec(parameter)?.groups ?? {};
  if (!name) {
    throw new UklError(
      `cannot store the kernel parameter ${JSON.stringify(parameter)}`,
      'Give one NAME or NAME=VALUE at a time, in ASCII and without quotes.',
    );
  }
  // "+=" lets a name come twice, as it may on a command line.
  return value === undefined ? `kernel.${name}\n` : `kernel.${name} += "${value}"\n`;
}

/**
 * What follows the initramfs. The kernel puts `parameters` before the loader's command line, which
 * so overrides them, and hands `initWord` to init ahead of the words that follow "--" there.
 */
export function bootconfig(parameters: string[], initWord: string): Buffer {
  if (parameters.join(' ').length > MAX_PARAMETERS) {
    throw new UklError(`the kernel parameters are longer than ${MAX_PARAMETERS} characters`);
  }
  const text = `${parameters.map(statement).join('')}init.${initWord}\n\0`;
  const data = Buffer.alloc(Math.ceil(text.length / 4) * 4);
  data.write(text, 'latin1');
  const sizeAndSum = Buffer.alloc(8);
  sizeAndSum.writeUInt32LE(data.length, 0);
  sizeAndSum.writeUInt32LE(
    data.reduce((sum, byte) => sum + byte, 0),
    4,
  );
  return Buffer.concat([data, sizeAndSum, Buffer.from(MAGIC)]);
}
