// SPDX-License-Identifier: MIT
//
// The paper's Secrecy experiment in small. Instructions cannot judge spinning, so this is wall time,
// and under emulation only its ratios mean anything. It needs two idle cores.
import { run } from '../harness/guest.mjs';
import type { Outcome } from './guest/lockstep.ts';
import { range } from './lib/compare.mts';
import { judge, median, printTable, whole } from './lib/report.mjs';
import type { Settings } from './lib/settings.mts';
import { guestFile } from './lib/tools.mjs';

const SECONDS = 2;

const MODES = [
  { name: 'Neither', runToCompletion: false, busyPoll: false },
  { name: 'Run-to-completion', runToCompletion: true, busyPoll: false },
  { name: '`busyPoll`', runToCompletion: false, busyPoll: true },
  { name: 'Both', runToCompletion: true, busyPoll: true },
];

async function boot({ unit, options, workload }: Settings): Promise<Outcome[]> {
  const machine = ['--cpus', '2', '--accel', unit.name === 'ns' ? 'kvm' : 'tcg', ...options];
  const program = [guestFile('lockstep.ts'), workload.rounds, SECONDS];
  const { status, stdout, stderr } = await run([...machine, ...program]);
  if (status !== 0) throw new Error(stderr);
  return (stdout as string)
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line) as Outcome);
}

function speed(outcomes: Outcome[], rivals: boolean, mode: (typeof MODES)[number]): number {
  const matches = (one: Outcome): boolean =>
    one.rivals === rivals &&
    one.runToCompletion === mode.runToCompletion &&
    one.busyPoll === mode.busyPoll;
  return median(outcomes.filter(matches).map((one) => one.stepsPerSecond));
}

export async function lockstep(settings: Settings): Promise<object> {
  const boots: Outcome[][] = [];
  while (boots.length < settings.workload.boots) boots.push(await boot(settings));

  const gains = (rivals: boolean, mode: (typeof MODES)[number]): number[] =>
    boots.map((outcomes) => speed(outcomes, rivals, mode) / speed(outcomes, true, MODES[0]!));
  const times = (gain: number): string => gain.toFixed(1);
  const unit = `steps a second${settings.unit.name === 'ns' ? '' : ', under emulation'}`;
  printTable(
    `Two parties in lockstep: ${unit}, and against the first row of the same boot`,
    ['Competitors', 'Mode', 'Steps', 'Gain', 'Range of boots'],
    [true, false].flatMap((rivals) =>
      MODES.map((mode) => [
        rivals ? 'One on each CPU' : 'None',
        mode.name,
        whole(speed(boots.flat(), rivals, mode)),
        times(median(gains(rivals, mode))),
        range(gains(rivals, mode), times),
      ]),
    ),
    2,
  );
  const gain = median(gains(true, MODES[3]!));
  const goals = judge([['lockstep: with both / with neither', gain, 'at least', 3]]);
  return { unit, results: boots, goals };
}
