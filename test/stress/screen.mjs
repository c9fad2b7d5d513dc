// SPDX-License-Identifier: MIT
//
// Reads the text on a machine's screen, by matching its pixels with the kernel's own font.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Vmlinux } from '../../dist/kernel/vmlinux.js';
import { makeFolder } from '../support/folder.mjs';

const [WIDTH, HEIGHT] = [8, 16];
/** The size of struct font_data, before the glyphs. */
const FONT_HEADER = 16;

/** Printable ASCII, by the hex of its rows. */
function glyphsOf(kernel) {
  const vmlinux = new Vmlinux(readFileSync(kernel.vmlinux));
  const font = vmlinux.at(vmlinux.address('fontdata_8x16')).subarray(FONT_HEADER);
  const glyphs = new Map();
  for (let code = 0x20; code < 0x7f; code++) {
    glyphs.set(font.toString('hex', code * HEIGHT, (code + 1) * HEIGHT), String.fromCharCode(code));
  }
  return glyphs;
}

function decode(ppm, glyphs) {
  const [header, width, height] = /^P6\s(\d+) (\d+)\s255\s/.exec(ppm.toString('latin1', 0, 32));
  const isLit = (x, y) => ppm[header.length + 3 * (y * width + x)] > 0x40;
  let text = '';
  for (let top = 0; top + HEIGHT <= height; top += HEIGHT) {
    for (let left = 0; left + WIDTH <= width; left += WIDTH) {
      const rows = Buffer.alloc(HEIGHT);
      for (let y = 0; y < HEIGHT; y++) {
        for (let x = 0; x < WIDTH; x++) rows[y] |= isLit(left + x, top + y) << (7 - x);
      }
      text += glyphs.get(rows.toString('hex')) ?? ' ';
    }
    text = `${text.trimEnd()}\n`;
  }
  return text;
}

/** Returns a function that resolves to the screen's text once that matches a pattern. */
export function watchScreen(t, machine, kernel) {
  const filename = join(makeFolder(t), 'screen.ppm');
  const glyphs = glyphsOf(kernel);
  return async (pattern) => {
    let text;
    for (let tries = 0; tries < 300; tries++) {
      await sleep(1000);
      await machine.qmp('screendump', { filename });
      text = decode(readFileSync(filename), glyphs);
      if (pattern.test(text)) return text;
    }
    throw new Error(`no ${pattern} on the screen:\n${text}`);
  };
}
