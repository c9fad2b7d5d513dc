// SPDX-License-Identifier: MIT
/** Custom helpers, checked against the signatures that the kernel holds. */
import { addon, helpers, type Helper, type ParameterType, type RawArgument } from './addon';
import { checkBytes, checkInteger, MAX_GATHER, toBytes, toGather } from './arguments';
import { fileDescriptor, tcpDescriptor, tcpDescriptorToInspect, udpDescriptor } from './descriptor';
import { invalidType, invalidValue, outOfRange, systemError, withCode } from './errors';

export type AnyShortcut = (...args: unknown[]) => number | bigint;

type Convert = (name: string, value: unknown, helper: string) => RawArgument;

function wide(min: bigint, max: bigint): Convert {
  const safeMin = Math.max(Number(min), Number.MIN_SAFE_INTEGER);
  return (name, value) => {
    if (typeof value === 'number') {
      return checkInteger(name, value, safeMin, Number.MAX_SAFE_INTEGER);
    }
    if (typeof value !== 'bigint') throw invalidType(name, 'a number or a bigint', value);
    if (value < min || value > max) throw outOfRange(name, `from ${min} to ${max}`, value);
    return value;
  };
}

const CONVERT: Record<ParameterType, Convert> = {
  s32: (name, value) => checkInteger(name, value, -(2 ** 31), 2 ** 31 - 1),
  u32: (name, value) => checkInteger(name, value, 0, 2 ** 32 - 1),
  s64: wide(-(2n ** 63n), 2n ** 63n - 1n),
  u64: wide(0n, 2n ** 64n - 1n),
  ukl_in: toBytes,
  ukl_out: (name, value) => checkBytes(name, value),
  ukl_gather(name, value) {
    const parts = toGather(name, value);
    checkInteger(`${name}.length`, parts.length, 0, MAX_GATHER);
    return parts;
  },
  ukl_string(name, value) {
    if (typeof value !== 'string') throw invalidType(name, 'a string', value);
    if (value.includes('\0')) throw invalidValue(name, 'must not contain a NUL character');
    return Buffer.from(value);
  },
  ukl_tcp: tcpDescriptor,
  ukl_tcp_view: tcpDescriptorToInspect,
  ukl_udp: udpDescriptor,
  ukl_file: fileDescriptor,
};

function wrap(helper: Helper): AnyShortcut {
  const { name, parameters, signature } = helper;
  const call = helper.bind<number | bigint>();
  const count = parameters.length;

  const miscounted = (given: number): TypeError =>
    withCode(
      new TypeError(`${signature} takes ${count} argument${count === 1 ? '' : 's'}, not ${given}`),
      given < count ? 'ERR_MISSING_ARGS' : 'ERR_TOO_MANY_ARGS',
    );
  const finish = (result: number | bigint): number | bigint => {
    if (typeof result === 'number' && result < 0 && result >= -4095)
      throw systemError(result, name);
    return result;
  };

  // With nothing to convert, no array is made either.
  if (count === 0) {
    return (...args) => {
      if (args.length !== 0) throw miscounted(args.length);
      return finish(call());
    };
  }
  const steps = parameters.map((parameter) => ({ ...parameter, convert: CONVERT[parameter.type] }));
  return (...args) => {
    if (args.length !== count) throw miscounted(args.length);
    return finish(call(...steps.map((step, i) => step.convert(step.name, args[i], name))));
  };
}

const wrapped = new Map<string, AnyShortcut>();

export function findShortcut(name: string): AnyShortcut {
  const found = wrapped.get(name);
  if (found) return found;

  if (typeof name !== 'string') throw invalidType('name', 'a string', name);
  if (!addon.inKernel) {
    const message = `The shortcut "${name}" needs the UKL kernel. Start the program with "ukl run".`;
    throw withCode(new Error(message), 'ERR_UKL_UNAVAILABLE');
  }

  const known = helpers.filter(({ inKernel }) => inKernel);
  const helper = known.find((candidate) => candidate.name === name);
  if (!helper) {
    const names = known.map((candidate) => candidate.name).sort();
    const message =
      `The kernel has no shortcut "${name}". Link its C file in with --shim. ` +
      `These are known: ${names.join(', ')}.`;
    throw withCode(new Error(message), 'ERR_UKL_UNKNOWN_SHORTCUT');
  }

  const call = wrap(helper);
  wrapped.set(name, call);
  return call;
}
