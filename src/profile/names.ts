// SPDX-License-Identifier: MIT
//
// Names the frames of JavaScript, from the list that V8 keeps of its code.

interface Code {
  start: number;
  end: number;
  name: string;
}

/** As "JS:*handle /app/server.js:3:16". The mark says which of V8's compilers made the code. */
const FUNCTION =
  /^(?:JS|LazyCompile|Function|Script|Eval):[*~^+]?'?(.*?) ?((?:file:|node:|\/)\S.*)?$/;

function nameOf(text: string): string {
  const [matched, name, place = ''] = FUNCTION.exec(text) ?? [];
  if (!matched) return text;
  return `${name || '(anonymous)'} ${place.replace(/^file:\/\//, '')}`.trim();
}

/** V8 moves and frees code. Of the entries that cover an address, the last is taken. */
export function codeNamer(list: string): (address: number) => string | undefined {
  const PAGE = 4096;
  const byPage = new Map<number, Code[]>();
  for (const [, from, size, text] of list.matchAll(/^(?:0x)?([\da-f]+) ([\da-f]+) (.*)$/gm)) {
    const start = parseInt(from!, 16);
    const code = { start, end: start + parseInt(size!, 16), name: text! };
    for (let page = Math.floor(start / PAGE); page * PAGE < code.end; page++) {
      if (!byPage.get(page)?.push(code)) byPage.set(page, [code]);
    }
  }
  return (address) => {
    const near = byPage.get(Math.floor(address / PAGE));
    const code = near?.findLast(({ start, end }) => start <= address && address < end);
    return code && nameOf(code.name);
  };
}
