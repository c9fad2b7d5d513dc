// SPDX-License-Identifier: MIT
/**
 * Node carries the source of its own JavaScript. A function that we restate may have been changed
 * since we read it, by a security fix for one, and its step is then left to Node.
 */
import { Buffer } from 'node:buffer';
import { binding } from './inspect';
import type { Step } from './versions';

const natives = binding<Record<string, string | undefined>>('natives');

/** Node 26 has moved these. */
const httpSource = (name: string): string | undefined =>
  natives[`internal/http/${name}`] ?? natives[`_http_${name}`];

const SOURCES = {
  common: httpSource('common'),
  incoming: httpSource('incoming'),
  outgoing: httpSource('outgoing'),
  server: httpSource('server'),
  events: natives.events,
  fs: natives.fs,
  net: natives.net,
  destroy: natives['internal/streams/destroy'],
  handles: natives['internal/stream_base_commons'],
  readable: natives['internal/streams/readable'],
  timers: natives['internal/timers'],
  writable: natives['internal/streams/writable'],
};

type Module = keyof typeof SOURCES;

/** By module. `A#b` is `A.prototype.b`. A name that a version lacks counts as empty. */
const RESTATED: Record<Step, Partial<Record<Module, string>>> = {
  socketRead: {
    readable: 'addChunk maybeReadMore maybeReadMore_',
    net: 'Socket#read Socket#_read',
  },
  socketWrite: {
    net: 'Socket#_writeGeneric',
    handles: 'writeGeneric writevGeneric handleWriteReq afterWriteDispatched',
  },
  newRequest: { incoming: 'IncomingMessage', readable: 'Readable ReadableState' },
  newResponse: {
    events: 'EventEmitter.init',
    outgoing: 'OutgoingMessage',
    server: 'ServerResponse',
  },
  requestHeaders: { incoming: 'IncomingMessage#headers _addHeaderLine matchKnownFields' },
  dispatch: {
    common: 'parserOnHeadersComplete',
    incoming: '_addHeaderLines',
    server: `parserOnIncoming resetSocketTimeout getResponseOptions updateOutgoingData
      ServerResponse#assignSocket onServerResponseClose onResponseFinish onParserExecute
      onParserExecuteCommon generateSocketListenerWrapper`,
  },
  replyHead: {
    common: 'checkInvalidHeaderChar headerCharRegex strictHeaderCharRegex',
    outgoing: `OutgoingMessage#setHeader _storeHeader processHeader storeHeader matchHeader
      validateHeaderName validateHeaderValue`,
    server: 'writeHead',
  },
  replyEnd: {
    outgoing: 'OutgoingMessage#end write_ maybePrepareFinalChunk OutgoingMessage#_send _writeRaw',
  },
  finish: {
    common: 'parserOnMessageComplete',
    handles: 'setStreamTimeout',
    incoming: 'IncomingMessage#_dump IncomingMessage#_destroy',
    outgoing: 'onFinish',
    readable: 'onEofChunk emitReadable_',
    server: 'resOnFinish clearIncoming emitCloseNT ServerResponse#detachSocket',
    timers: 'insertGuarded',
  },
};

const NEXT_STATEMENT = /\n[^\s})\]]/g;

/** The top-level statement that defines `name`. */
function definitionOf(source: string, name: string): string {
  const [holder, member] = name.split('#');
  const openings = member
    ? [
        `\n${holder}.prototype.${member} =`,
        `\nObjectDefineProperty(${holder}.prototype, '${member}'`,
      ]
    : [`\nfunction ${name}(`, `\nconst ${name} =`, `\n${name} =`];
  for (const opening of openings) {
    const start = source.indexOf(opening);
    if (start < 0) continue;
    NEXT_STATEMENT.lastIndex = start + 1;
    return source.slice(start, NEXT_STATEMENT.exec(source)?.index);
  }
  return '';
}

/** It need only tell apart what Node's authors write. Lines of comment do not count. */
function fingerprint(text: string): string {
  const code = text.replace(/\n *\/\/.*/g, '');
  const words = new Int32Array((code.length + 3) >> 2);
  Buffer.from(words.buffer).write(code, 'latin1');
  let hash = code.length;
  for (let i = 0; i < words.length; i++) {
    hash = Math.imul((hash << 13) ^ (hash >>> 19) ^ words[i]!, 0x9e3779b1);
  }
  return (hash >>> 0).toString(16).padStart(8, '0');
}

/** The functions of each step, as this Node has them. */
export function restatedSources(): Record<Step, string> {
  const textOf = ([module, names]: [string, string]): string[] =>
    names.split(/\s+/).map((name) => definitionOf(SOURCES[module as Module] ?? '', name));
  return mapSteps(RESTATED, (modules) => Object.entries(modules).flatMap(textOf).join(''));
}

export const fingerprints = (): Record<Step, string> => mapSteps(restatedSources(), fingerprint);

export function mapSteps<From, To>(
  table: Record<Step, From>,
  fn: (value: From, step: Step) => To,
): Record<Step, To> {
  const entries = Object.entries(table).map(([step, value]) => [step, fn(value, step as Step)]);
  return Object.fromEntries(entries) as Record<Step, To>;
}

const NEVER_EQUAL = (): void => {};
const { toString } = Function.prototype;

/** Is this function one of Node's own, and not an earlier preload's? */
export function isNodes(fn: unknown, ...modules: Module[]): boolean {
  if (typeof fn !== 'function') return false;
  const text = toString.call(fn);
  return modules.some((module) => SOURCES[module]?.includes(text));
}

/**
 * Methods that a step would go round, for it to compare with before it does. One that has been
 * replaced already is given as a function that nothing has, so that the step always stands aside.
 */
export function originals<Name extends string>(
  holder: object,
  names: Name[],
  ...modules: Module[]
): Record<Name, unknown> {
  const found = {} as Record<Name, unknown>;
  for (const name of names) {
    const method: unknown = Reflect.get(holder, name);
    found[name] = method === undefined || isNodes(method, ...modules) ? method : NEVER_EQUAL;
  }
  return found;
}
