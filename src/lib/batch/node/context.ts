// SPDX-License-Identifier: MIT
/**
 * Async context. Node keeps it in two ways: as a stack of resources, which async hooks see, and from
 * Node 24 also as a "frame" that V8 carries along, which is where AsyncLocalStorage has moved.
 */
import { AsyncLocalStorage, AsyncResource, createHook, executionAsyncId } from 'node:async_hooks';
import { before, expect, findSymbol, symbolOf } from './inspect';
import { kResource, type AsyncWrap } from './net';

const newSample = (): AsyncResource =>
  new AsyncResource('UKL_SAMPLE', { requireManualDestroy: true }).emitDestroy();

const sample = newSample();
const ID: unique symbol = symbolOf(sample, 'async_id_symbol') as never;
const TRIGGER: unique symbol = symbolOf(sample, 'trigger_async_id_symbol') as never;
const FRAME: unique symbol = (findSymbol(sample, 'context_frame') ?? Symbol('unused')) as never;

interface Frames {
  current(): unknown;
  /** Returns the one that was current. */
  exchange(frame: unknown): unknown;
}

function findFrames(): Frames | undefined {
  if ('_propagate' in AsyncLocalStorage.prototype) return undefined;
  const inside = sample.runInAsyncScope(() => new AsyncLocalStorage().run(true, newSample));
  const found = (Reflect.get(inside, FRAME) as object | undefined)
    ?.constructor as unknown as Frames;
  expect(typeof found?.exchange === 'function', 'the class of context frames');
  return found;
}

/** Undefined where AsyncLocalStorage works by a hook. */
export const frames = findFrames();

/** V8 would keep an id that comes as a double in a box of its own. */
const unboxed = (id: number): number => ((id | 0) === id ? id | 0 : id);

/** Runs JavaScript in the very async context in which one of Node's C++ objects would call it. */
export class Scope {
  private [ID] = 0;
  private [TRIGGER] = 0;
  private [FRAME]: unknown = undefined;
  private wrap!: AsyncWrap;
  declare runInAsyncScope: AsyncResource['runInAsyncScope'];

  /** What `executionAsyncResource()` gives. It changes if `wrap` is freed inside its callback. */
  get [kResource](): object {
    return this.wrap[kResource] ?? this.wrap;
  }

  /** Call it where `wrap` has just been given its context. */
  followContext(wrap: AsyncWrap, trigger = executionAsyncId()): void {
    this[ID] = unboxed(wrap.getAsyncId());
    this[TRIGGER] = unboxed(trigger);
    this.wrap = wrap;
    if (frames === undefined) return;
    const { getAsyncContextFrameForDebuggingOnly: getFrame } = wrap;
    this[FRAME] = getFrame ? getFrame.call(wrap) : frames.current();
  }
}

Scope.prototype.runInAsyncScope = AsyncResource.prototype.runInAsyncScope;

export const hooks = {
  /** Some async hook is on, if only AsyncLocalStorage's. A tick must then be a real one. */
  areOn: false,
  /** One of the application's is on. It would miss any tick or timer that was left out. */
  areWatching: false,
};

const sampleHook = createHook({});
const INIT = symbolOf(sampleHook, 'init');

/** Node refuses a resource with no type only while a hook could hear of it. */
function isAnyHookOn(): boolean {
  try {
    new AsyncResource('', { requireManualDestroy: true });
    return false;
  } catch {
    return true;
  }
}

/** Keeps `hooks` true. `beforeEnabling` runs while a hook is still off. */
export function watchHooks(beforeEnabling: () => void): void {
  // One that an earlier preload has enabled could be of either kind.
  const wereOn = isAnyHookOn();
  const enabled = new Set<object>();
  const isStorage = (hook: object): boolean =>
    String(Reflect.get(hook, INIT)).includes('storageList[i]._propagate(');
  function update(): void {
    hooks.areOn = wereOn || enabled.size > 0;
    hooks.areWatching = wereOn || ![...enabled].every(isStorage);
  }

  const prototype = Object.getPrototypeOf(sampleHook) as object;
  before(prototype, 'enable', (hook: object) => {
    if (enabled.has(hook)) return;
    beforeEnabling();
    enabled.add(hook);
    update();
  });
  before(prototype, 'disable', (hook: object) => enabled.delete(hook) && update());
  update();
}
