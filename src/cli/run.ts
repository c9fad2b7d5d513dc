// SPDX-License-Identifier: MIT
import type { Command } from 'commander';
import { planImage } from '../image';
import type { Application } from '../image/application';
import { hostedInitramfs } from '../image/initramfs';
import { DEFAULT_ENV, uklParameters } from '../image/launch';
import { CommandPort } from '../vm/command-port';
import { diskDevice } from '../vm/machine';
import { type Boot, bootFromFile, runMachine } from './boot';
import { announce } from './guests';
import { readInvocation } from './invocation';
import { lostFileWarnings } from './lost-files';
import { addOptions, OPTIONS } from './options';
import { imageOptions, prepare, warn } from './prepare';
import { Profiler } from './profile';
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
  ukl run --watch -p 3000:3000 server.ts
  ukl run --profile server.cpuprofile -p 3000:3000 server.ts
  ukl run --test
  ukl run --bypass --shortcuts -p 6379:6379 /usr/bin/redis-server --protected-mode no
  ukl run --with strace --sidecar 'strace -c -p $UKL_APP_PID' server.js`;

async function bootFromSource(
  app: Application,
  args: string[],
  settings: Settings,
  profiler: Profiler | undefined,
): Promise<Boot> {
  const options = { exclude: [settings.consoleLog ?? [], settings.profile ?? []].flat() };
  const { image, kernel } = await prepare(app, settings, args, options);
  const planAgain = () => planImage(app, imageOptions(settings, options));
  return {
    watch: settings.watch
      ? (await import('./watch.js')).watchFiles(image, planAgain, settings)
      : undefined,
    kernel: kernel.bzImage,
    vmlinux: kernel.vmlinux,
    initramfs: await hostedInitramfs(image.init),
    disks: image.layers,
    parameters: uklParameters(settings),
    launch: {
      layers: image.layers.map((_, i) => diskDevice(i)),
      command: profiler?.attach(image, kernel.vmlinux) ?? image.command,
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
  const chosen = readSettings(given, app, OPTIONS, warn);
  lostFileWarnings(app, chosen).forEach(warn);
  const profiler = chosen.profile ? new Profiler(app, chosen) : undefined;
  const settings = profiler?.settings ?? chosen;
  const prepareBoot = (): Boot | Promise<Boot> =>
    app.kind === 'bootable'
      ? bootFromFile(app.entry!, args, settings, given)
      : bootFromSource(app, args, settings, profiler);
  const commands = new CommandPort();
  const withdraw = await announce(app, settings, commands);
  await runMachine(settings, prepareBoot, commands).finally(withdraw);
  await profiler?.write();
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
