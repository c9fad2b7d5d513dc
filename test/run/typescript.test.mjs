// SPDX-License-Identifier: MIT
import t from 'tap';
import { makeFolder } from '../support/folder.mjs';
import { run } from '../support/guest.mjs';
import { NODE_VERSIONS, nodeOfVersion } from '../../harness/npm-programs.mjs';

const cwd = makeFolder(t, {
  'package.json': { type: 'module' },
  'server.ts': `import { status } from 'ukl';
    import { Colour, Shape, fail } from './shapes.js';
    import legacy from './legacy.cts';
    interface Report {
      ring: number;
    }
    const where = (error: unknown): string => /\\w+\\.ts:\\d+/.exec((error as Error).stack!)![0];
    const places: string[] = [where(new Error())];
    try { fail(); } catch (error) { places.push(where(error)); }
    const shape: Shape = { colour: Colour.Blue };
    console.log(process.versions.node, status().ring, shape.colour, legacy, ...places);
    await import('./broken.ts').catch(({ message }) => console.log(message.split(': ')[0]));`,
  'shapes.ts': `export interface Shape {
      colour: Colour;
    }
    export enum Colour { Red, Blue }
    export function fail(): never {
      throw new Error();
    }`,
  'legacy.cts': `const text: string = 'commonjs'; module.exports = text;`,
  'broken.ts': 'const fine = 1;\nconst = 2;',
});

for (const version of NODE_VERSIONS) {
  await t.test(`TypeScript on Node ${version}, with true line numbers`, async (t) => {
    const { status, stdout, stderr } = await run(
      ['--node', await nodeOfVersion(version), 'server.ts'],
      { cwd },
    );
    t.equal(status, 0, 'it ran', { stderr });
    t.equal(stdout, `${version} 0 1 commonjs server.ts:8 shapes.ts:6\n/app/broken.ts:2:7\n`);
    t.notMatch(stderr, /warning/i);
  });
}
