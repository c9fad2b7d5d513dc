// SPDX-License-Identifier: MIT
import type { Command } from 'commander';
import type { Application } from '../image/application';
import { hostedInitramfs } from '../image/initramfs';
import { DEFAULT_ENV, uklParameters } from '../image/launch';
import { diskDevice } from '../vm/machine';
import { type Boot, bootFromFile, runMachine } from './boot';
import { readInvocation } from './invocation';
import { addOptions, OPTIONS } from './options';
import { prepare, warn } from './prepare';
import { readSettings, type Settings } from './settings';

const EXAMPLES = `
ENTRY is a script, a folder with a package.json, an x86-64 Linux program, or a
file from \`ukl build\`. Options come before it, and Node's own flags among them;
all after it is the application's. With --test there need be no ENTRY.
The "ukl" key of package.json takes the same options, in camelCase.

Examples:
  ukl run --batch -p 8080:3000 server.js
  ukl run -m 2g --cpus 2 --env-file .env -v ./data:/data .
  ukl run --expose-gc --require ./early.js server.ts
  ukl run --test
  ukl run --bypass --shortcuts -p 6379:6379 /usr/bin/redis-server --protected-mode no
  ukl run --with strace --sidecar 'strace -c -p $UKL_APP_PID' server.js`;

async function bootFromSource(app: Application, args: string[], settings: Settings): Promise<Boot> {
  const { image, kernel } = await prepare(app, settings, args, {
    exclude: settings.consoleLog ? [settings.consoleLog] : [],
  });
  return {
    kernel: kernel.bzImage,
    vmlinux: kernel.vmlinux,
    initramfs: await hostedInitramfs(image.init),
    disks: image.layers,
    parameters: uklParameters(settings),
    launch: {
      layers: image.layers.map((_, i) => diskDevice(i)),
      command: image.command,
      args,
      env: { ...DEFAULT_ENV, ...app.env, ...settings.env },
      mode: settings.mode,
    },
  };
}

async function run(
  entry: string | undefined,
  words: string[],
  given: Record<string, unknown>,
): Promise<void> {
  const { app, args } = readInvocation(entry, words, given);
  const settings = readSettings(given, app, OPTIONS, warn);
  await runMachine(settings, () =>
    app.kind === 'bootable'
      ? bootFromFile(app.entry!, args, settings, given)
      : bootFromSource(app, args, settings),
  );
}

export function registerRun(program: Command): void {
  const command = program
    .command('run')
    .summary('boot an application and run it')
    .description('Build what is missing, boot, and behave like `node ENTRY args...`.')
    .usage('[options] ENTRY [args...]')
    .argument('[ENTRY]')
    .argument('[args...]')
    .passThroughOptions()
    .addHelpText('after', EXAMPLES)
    .action(run);
  addOptions(command, OPTIONS);
}
