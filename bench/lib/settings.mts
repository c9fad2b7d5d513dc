// SPDX-License-Identifier: MIT
//
// What main.mjs hands to a suite.

export interface Shape {
  connections: number;
  pipeline: number;
  size: number;
  /** Echoes have mixed sizes, from this up to `size`. */
  smallest?: number;
}

export interface Load extends Shape {
  warmup: number;
  requests: number;
  rounds: number;
  boots: number;
}

export interface Settings {
  unit: { name: string; description: string; args: string[] };
  /** The major version of the servers' Node. */
  node: string;
  only?: string[];
  short?: boolean;
  /** Measure only the cases that this names. Empty, it names them all. */
  cases: string;
  /** More for `ukl run`, and for its environment. */
  options: string[];
  env: NodeJS.ProcessEnv | undefined;
  /** The options for a tap, if the guest is on one and not on QEMU's user network. */
  tap: string[] | undefined;
  workload: Load;
  /** The same with the headline's mixed sizes, unless the command line gave a size. */
  mixed: Load;
}

export type Goal = [name: string, value: number, relation: string, bound: number];
