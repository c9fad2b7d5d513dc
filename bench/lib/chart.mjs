// SPDX-License-Identifier: MIT
import { whole } from './report.mjs';

const COLOURS = ['#4477aa', '#66ccee', '#228833', '#ccbb44', '#ee6677', '#aa3377'];
const [LABEL, BAR, FIGURE, ROW, MARGIN] = [130, 210, 70, 18, 12];
const PANEL = LABEL + BAR + FIGURE;

const escape = (text) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
const text = (x, y, content, attributes = '') =>
  `<text x="${x}" y="${y}" ${attributes}>${escape(content)}</text>`;

function panel(title, bars, names) {
  const longest = Math.max(...Object.values(bars).flatMap(({ samples }) => samples));
  const x = (value) => Math.round(LABEL + (BAR * value) / longest);
  const rows = Object.entries(bars).map(([name, { value, samples }], i) => {
    const y = ROW * (i + 1);
    const [least, most] = [x(Math.min(...samples)), x(Math.max(...samples))];
    const fill = COLOURS[names.indexOf(name) % COLOURS.length];
    return [
      text(LABEL - 6, y, name, 'text-anchor="end"'),
      `<rect x="${LABEL}" y="${y - 11}" width="${x(value) - LABEL}" height="14" fill="${fill}"/>`,
      `<path d="M${least} ${y - 4}H${most}" stroke="black"/>`,
      text(most + 6, y, whole(value)),
    ].join('');
  });
  return [text(0, 0, title, 'font-weight="bold"'), ...rows].join('\n');
}

/**
 * An SVG with one panel of bars, on a scale of its own, for each entry of `panels`: a title, and
 * results by name. A bar ends at the median, and its line spans the samples.
 */
export function barChart(title, panels) {
  const entries = Object.entries(panels);
  const names = [...new Set(entries.flatMap(([, bars]) => Object.keys(bars)))];
  const columns = entries.length > 12 ? 4 : entries.length > 1 ? 2 : 1;
  const pitch = ROW * (2 + Math.max(0, ...entries.map(([, bars]) => Object.keys(bars).length)));
  const width = 2 * MARGIN + columns * PANEL;
  const height = 2 * ROW + pitch * Math.ceil(entries.length / columns);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}"` +
      ' font-family="sans-serif" font-size="12">',
    '<rect width="100%" height="100%" fill="white"/>',
    text(MARGIN, ROW, `${title}. Less is better.`, 'font-size="13"'),
    ...entries.map(([name, bars], i) => {
      const at = [MARGIN + PANEL * (i % columns), 2.5 * ROW + pitch * Math.floor(i / columns)];
      return `<g transform="translate(${at})">\n${panel(name, bars, names)}\n</g>`;
    }),
    '</svg>\n',
  ].join('\n');
}
