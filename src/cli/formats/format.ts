// SPDX-License-Identifier: MIT
import type { BootFile } from '../../bootfile';
import type { TaskOptions } from '../../host/progress';
import type { Image, ImageOptions } from '../../image';
import type { Tree } from '../../image/tree';
import type { Kernel, KernelOptions } from '../../kernel';
import type { OptionSpec } from '../options';
import type { Settings } from '../settings';

/** All that `ukl build` has gathered, for a format to write. */
export interface Contents extends Pick<BootFile, 'launch' | 'parameters'> {
  /** That of the application's package, if it has one. */
  name?: string;
  manifest?: Record<string, unknown>;
  kernel: Kernel;
  image: Image;
  settings: Settings;
  /** SOURCE_DATE_EPOCH. */
  latestTime?: number;
}

/** One value of `ukl build --format`. */
export interface Format {
  /** The options of `ukl run` that it stores, besides those of every image. */
  options?: Record<string, OptionSpec>;
  /** How its kernel differs from the default one. */
  kernel?: KernelOptions;
  /** How its files are packed differently. */
  image?: ImageOptions;
  /** Refuses what it cannot do, before anything slow is built. */
  check?(settings: Settings): void;
  /** What it carries besides the guest. */
  runtime?(): Promise<Tree[]>;
  /** Whether an earlier build wrote this file, so that it may be replaced. */
  wrote(path: string): boolean;
  /** Writes the file whole or not at all. Returns a sentence on how to use it. */
  write(path: string, contents: Contents, task: TaskOptions): Promise<string>;
}
