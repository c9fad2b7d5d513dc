// SPDX-License-Identifier: MIT
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

class Link {
  constructor(target) {
    this.target = target;
  }
}

export const link = (target) => new Link(target);

/** Writes `files`, by relative path. A value is text, bytes, a link(), or an object for JSON. */
export function writeFiles(folder, files) {
  for (const [name, value] of Object.entries(files)) {
    const path = join(folder, name);
    const plain = typeof value === 'string' || value instanceof Uint8Array;
    mkdirSync(dirname(path), { recursive: true });
    if (value instanceof Link) symlinkSync(value.target, path);
    else writeFileSync(path, plain ? value : JSON.stringify(value));
  }
}

/**
 * A folder of `files` that lasts as long as the test. tap's own would be inside the checkout,
 * whose package.json would make the whole checkout the application.
 */
export function makeFolder(t, files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'ukl-test-')));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  writeFiles(folder, files);
  return folder;
}

/** One text in each of the forms that editors save it in. */
export function savedForms(text) {
  const utf16 = (content) => Buffer.from(content, 'utf16le');
  const crlf = text.replaceAll('\n', '\r\n');
  return {
    'UTF-8': text,
    'a byte-order mark': `\ufeff${text}`,
    CRLF: crlf,
    'UTF-16LE': utf16(`\ufeff${crlf}`),
    'UTF-16BE': utf16(`\ufeff${crlf}`).swap16(),
    'UTF-16 with no mark': utf16(text),
  };
}
