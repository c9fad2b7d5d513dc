// SPDX-License-Identifier: MIT
//
// Statistics, tables and goals.

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/** `spread` is the whole range of the samples, as a share of their median. */
export function summarise(samples) {
  const value = median(samples);
  const range = Math.max(...samples) - Math.min(...samples);
  return { value, spread: range && range / Math.abs(value), samples };
}

export const whole = (number) => Math.round(number).toLocaleString('en-US');
export const percent = (share) => `${(100 * share).toFixed(1)}%`;

/** Prints a Markdown table. The first `text` columns go to the left, the others to the right. */
export function printTable(title, head, rows, text = 1) {
  if (rows.length === 0) return;
  const widths = head.map((_, i) => Math.max(3, ...[head, ...rows].map((row) => row[i].length)));
  const pad = (cell, i) => (i < text ? cell.padEnd(widths[i]) : cell.padStart(widths[i]));
  const rule = widths.map((width, i) => (i < text ? '-' : ':').padStart(width, '-'));
  const lines = [head, rule, ...rows].map((row) => `| ${row.map(pad).join(' | ')} |`);
  console.log(`\n${title}\n\n${lines.join('\n')}`);
}

const RELATIONS = {
  'at most': (value, bound) => value <= bound,
  'at least': (value, bound) => value >= bound,
  below: (value, bound) => value < bound,
};

/** Judges rows of [name, value, relation, bound]. One whose value was not measured is left out. */
export function judge(goals) {
  return goals
    .filter(([, value]) => Number.isFinite(value))
    .map(([name, value, relation, bound]) => {
      return {
        name,
        value,
        goal: `${relation} ${bound}`,
        holds: RELATIONS[relation](value, bound),
      };
    });
}

export function printGoals(goals) {
  const rows = goals.map(({ name, value, goal, holds }) => [
    name,
    goal,
    Math.abs(value) < 10 ? value.toFixed(3) : whole(value),
    holds ? 'holds' : 'MISSED',
  ]);
  printTable('Goals', ['Measure', 'Goal', 'Measured', 'Verdict'], rows, 2);
}
