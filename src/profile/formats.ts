// SPDX-License-Identifier: MIT
//
// Stacks, in the formats that viewers read.
import { HERTZ } from './record';
import type { Stack } from './stacks';

/** A line for each stack, with its count. speedscope and flamegraph.pl read this. */
export function folded(stacks: Stack[]): string {
  const counts = new Map<string, number>();
  for (const stack of stacks) {
    const line = stack.map((name) => name.replaceAll(';', ':')).join(';');
    counts.set(line, (counts.get(line) ?? 0) + 1);
  }
  return [...counts].map(([line, count]) => `${line} ${count}\n`).join('');
}

interface ProfileNode {
  id: number;
  callFrame: object;
  children: number[];
}

function callFrame(name: string): object {
  const [, functionName = name, url = '', line = 0, column = 0] =
    /^(.*?) ((?:node:|\/).*):(\d+):(\d+)$/.exec(name) ?? [];
  return { functionName, scriptId: '0', url, lineNumber: +line - 1, columnNumber: +column - 1 };
}

/** What `node --cpu-prof` writes. Chrome, VS Code and speedscope read this. */
export function cpuProfile(stacks: Stack[]): string {
  const root: ProfileNode = { id: 1, callFrame: callFrame('(root)'), children: [] };
  const nodes = new Map([['', root]]);
  function childOf(parent: ProfileNode, name: string): ProfileNode {
    const key = `${parent.id} ${name}`;
    if (!nodes.has(key)) {
      parent.children.push(nodes.size + 1);
      nodes.set(key, { id: nodes.size + 1, callFrame: callFrame(name), children: [] });
    }
    return nodes.get(key)!;
  }
  const samples = stacks.map((stack) => stack.reduce(childOf, root).id);
  const microseconds = Math.round(1e6 / HERTZ);
  return JSON.stringify({
    nodes: [...nodes.values()],
    startTime: 0,
    endTime: samples.length * microseconds,
    samples,
    timeDeltas: samples.map(() => microseconds),
  });
}
