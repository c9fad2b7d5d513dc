// SPDX-License-Identifier: MIT
//
// The guest's half of --profile: perf samples the whole machine, and leaves its data in a volume.

export const GUEST_FOLDER = '/run/ukl-profile';

export const SAMPLES = 'perf.data';

/** V8 names its code in a file for each process, and gives interpreted functions frames of their own. */
export const NODE_FLAGS = [
  '--perf-basic-prof',
  '--interpreted-frames-native-stack',
  // The first also turns on a log, in the working directory. NODE_OPTIONS cannot have these two.
  '--logfile=/tmp/v8.log',
  '--no-logfile-per-isolate',
];

/** A prime, so that the samples keep step with no timer. */
export const HERTZ = 997;

const GO = '/tmp/.ukl-profiling';

/** perf starts its command once it is sampling. The trap keeps the shell for the copy. */
export const RECORDER = `
  trap : TERM
  perf record -q -a -g -e cpu-clock -F ${HERTZ} -o - -- sh -c 'touch ${GO}; exec sleep 365d' \\
    >${GUEST_FOLDER}/${SAMPLES} 2>${GUEST_FOLDER}/errors
  touch ${GO}
  cp /tmp/perf-*.map ${GUEST_FOLDER} 2>/dev/null`;

/** So that even a short script is in the profile. */
export const afterRecorderStarts = (command: string[]): string[] => [
  ...['/bin/sh', '-c', `until [ -e ${GO} ]; do /bin/sleep 0.05; done; exec "$@"`, 'sh'],
  ...command,
];
