// SPDX-License-Identifier: MIT
//
// Merges the defaults, the "ukl" key of package.json and the command line, in rising precedence.
import { join } from 'node:path';
import { UklError } from '../host/error';
import { isObject } from '../host/text';
import type { Application } from '../image/application';
import type { Project } from '../image/project';
import { readEnvFile } from './env-file';
import { BUILD_OPTIONS, OPTIONS, type OptionSpec } from './options';
import { suggest } from './values';
import { isEscapedJsonPath } from './windows-paths';

type Table = typeof OPTIONS & typeof BUILD_OPTIONS;

type ValueOf<Spec> = Spec extends { parse: (...args: never[]) => infer T }
  ? Spec extends { list: true }
    ? T[]
    : Spec extends { default: string }
      ? T
      : T | undefined
  : boolean;

type Values = { [Name in keyof Table]: ValueOf<Table[Name]> };

export type Settings = Omit<Values, 'env' | 'envFile'> & { env: Record<string, string> };

/** Options as they were written, in one place. */
interface Source {
  given: Record<string, unknown>;
  /** Where its relative paths start. */
  base: string;
  json?: boolean;
  /** How to name one of its options to the user. */
  label(name: string): string;
}

const specs: Record<string, OptionSpec> = { ...OPTIONS, ...BUILD_OPTIONS };

const longFlag = (name: string): string => `--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`;

function manifestSource({ root, manifest }: Project): Source {
  const file = join(root, 'package.json');
  const given = manifest?.ukl ?? {};
  if (!isObject(given)) throw new UklError(`${file}: "ukl" must be an object of options`);
  for (const name of Object.keys(given)) {
    if (Object.hasOwn(specs, name)) continue;
    const fix = suggest(name, Object.keys(specs)) ?? '`ukl run --help` lists the options.';
    throw new UklError(`${file}: "ukl" has no option "${name}"`, fix);
  }
  return { given, base: root, json: true, label: (name) => `${file}: ukl.${name}` };
}

/** JSON may give a number for text, one item for a list, and an object for variables. */
function textsOf(name: string, given: unknown, label: string): string[] {
  const isScalar = (item: unknown): boolean => typeof item === 'string' || typeof item === 'number';
  if (name === 'env' && isObject(given)) {
    return Object.entries(given).map(([key, value]) => {
      if (isScalar(value) || typeof value === 'boolean') return `${key}=${String(value)}`;
      throw new UklError(`${label}.${key} must be a string`);
    });
  }
  const { list } = specs[name]!;
  const items: unknown[] = list && Array.isArray(given) ? given : [given];
  if (items.every(isScalar)) return items.map(String);
  throw new UklError(
    `${label} must be ${list ? 'a string or a list of strings' : 'a string or a number'}`,
  );
}

function parseOption(
  name: string,
  { parse, list }: OptionSpec,
  source: Source,
  warn?: (message: string) => void,
): unknown {
  const { given, base, label, json } = source;
  if (!parse) {
    if (typeof given[name] === 'boolean') return given[name];
    throw new UklError(`${label(name)} must be true or false`);
  }
  const values = textsOf(name, given[name], label(name)).map((text) => {
    // The text of a variable may be a secret.
    const [, key = '', value = text] = name === 'env' ? (/^([^=]*)=(.*)/s.exec(text) ?? []) : [];
    if (json && isEscapedJsonPath(value)) {
      const what = [label(name), key].filter(Boolean).join('.');
      warn?.(`${what} looks like a path, but in JSON its backslashes are escapes. Double them.`);
    }
    try {
      return parse(text, base);
    } catch (error) {
      if (!(error instanceof UklError)) throw error;
      throw new UklError(`${label(name)} ${JSON.stringify(text)}: ${error.message}`, error.fix);
    }
  });
  return list ? values : values[0];
}

/**
 * `given` is what commander collected. Options outside `table` keep their defaults, so that
 * `ukl build` does not trip over a volume that only `ukl run` needs.
 */
export function readSettings(
  given: Record<string, unknown>,
  app: Project & Pick<Application, 'tool'>,
  table: Record<string, OptionSpec> = OPTIONS,
  warn?: (message: string) => void,
): Settings {
  const settings: Record<string, unknown> = {};
  for (const [name, spec] of Object.entries(specs)) {
    if (!spec.parse) settings[name] = false;
    else if (spec.list) settings[name] = [];
    else if (spec.default) settings[name] = spec.parse(spec.default, '');
  }

  const env = new Map<string, string>();
  const stored = [...(app.tool ? [app.tool] : []), app].map(manifestSource);
  for (const source of [...stored, { given, base: process.cwd(), label: longFlag }]) {
    const parsed: Partial<Values> = Object.fromEntries(
      Object.keys(table)
        .filter((name) => source.given[name] !== undefined)
        .map((name) => [name, parseOption(name, table[name]!, source, warn)]),
    );
    const { envFile = [], env: variables = [], ...others } = parsed;
    for (const [key, value] of [
      ...envFile.flatMap((file) => [...readEnvFile(file, warn)]),
      ...variables,
    ]) {
      if (value !== undefined) env.set(key, value);
    }
    for (const [name, value] of Object.entries(others)) {
      const earlier = settings[name];
      settings[name] = Array.isArray(earlier) ? distinct(name, earlier.concat(value)) : value;
    }
  }
  return { ...settings, env: Object.fromEntries(env) } as Settings;
}

/** To repeat what package.json says is harmless. Only a sidecar or Node's flags can be meant twice. */
function distinct(name: string, values: unknown[]): unknown[] {
  if (name === 'sidecar' || name === 'nodeArg') return values;
  return [...new Map(values.map((value) => [JSON.stringify(value), value])).values()];
}
