// SPDX-License-Identifier: MIT
//
// --profile: what it adds to a run, and the file that it writes afterwards.
import { accessSync, constants, existsSync, mkdtempSync, readFileSync } from 'node:fs';
import { rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { UklError } from '../host/error';
import { which } from '../host/exec';
import { installHint } from '../host/packages';
import type { Plan } from '../image';
import type { Application } from '../image/application';
import { cpuProfile, folded } from '../profile/formats';
import { afterRecorderStarts, GUEST_FOLDER, NODE_FLAGS, RECORDER } from '../profile/record';
import { readStacks } from '../profile/stacks';
import { say } from './prepare';
import { withProgress } from './progress';
import type { Settings } from './settings';

function check(file: string, { watch }: Settings): void {
  if (watch) throw new UklError('--profile records one run', 'Leave out --watch.');
  if (!which('perf')) throw new UklError('--profile needs perf', installHint('perf'));
  try {
    accessSync(existsSync(file) ? file : `${dirname(file)}/.`, constants.W_OK);
    if (!statSync(file, { throwIfNoEntry: false })?.isDirectory()) return;
  } catch {
    // The same advice holds.
  }
  throw new UklError(`--profile: cannot write ${file}`, 'Name a file in a folder of yours.');
}

export class Profiler {
  /** The user's, and what the recording needs. */
  readonly settings: Settings;
  private readonly file: string;
  private readonly folder: string;
  private booted: { image: Plan; vmlinux: string } | undefined;

  constructor(app: Application, settings: Settings) {
    check((this.file = settings.profile!), settings);
    const folder = (this.folder = mkdtempSync(join(tmpdir(), 'ukl-profile-')));
    process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
    const allowed = (flag: string): boolean =>
      !app.launcher || process.allowedNodeEnvironmentFlags.has(flag);
    const flags = app.kind === 'program' ? [] : NODE_FLAGS.filter(allowed);
    this.settings = {
      ...settings,
      with: [...settings.with, 'perf'],
      nodeArg: [...flags.map((text) => ({ text, base: app.root })), ...settings.nodeArg],
      sidecar: [...settings.sidecar, RECORDER],
      volume: [...settings.volume, { host: folder, guest: GUEST_FOLDER, readOnly: false }],
    };
  }

  /** Returns the command for init. */
  attach(image: Plan, vmlinux: string): string[] {
    this.booted = { image, vmlinux };
    return afterRecorderStarts(image.command);
  }

  async write(): Promise<void> {
    const { file, folder } = this;
    const { image, vmlinux } = this.booted!;
    const errors = join(folder, 'errors');
    if (!existsSync(errors)) return say('there is no profile: the application never started');
    const stacks = await withProgress((task) => {
      task.onProgress({ step: 'Naming the frames of the profile' });
      return readStacks(folder, image, vmlinux, task);
    }).catch((error: Error) => {
      throw new UklError(`--profile: ${error.message}\n${readFileSync(errors, 'utf8')}`.trim());
    });
    const isForChrome = file.endsWith('.cpuprofile');
    writeFileSync(file, (isForChrome ? cpuProfile : folded)(stacks));
    const viewers = isForChrome ? 'VS Code, Chrome or speedscope' : 'speedscope or flamegraph.pl';
    say(`wrote ${stacks.length} samples to ${relative('', file)}. Open it with ${viewers}.`);
  }
}
