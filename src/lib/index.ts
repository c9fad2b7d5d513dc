// SPDX-License-Identifier: MIT
import { addon } from './addon';
import { checkRemainderKeepsInterrupts } from './self-check';
import { findShortcut, type AnyShortcut } from './shortcut';

export type { Address } from './address';
export { batchStats, type BatchStats } from './batch/stats';
export type { DatagramTarget, FileSource, Target } from './descriptor';
export { connect } from './net/connect';
export { listen } from './net/listen';
export { streamHandlers } from './net/stream';
export type {
  Connection,
  ConnectionOptions,
  ConnectOptions,
  Handlers,
  Listener,
  ListenOptions,
} from './net/types';
export { allocPinned } from './pinned';
export { shortcutRecv, shortcutSend, shortcutSendFile } from './tcp';
export { socketStats, type SocketStats } from './tcp-stats';
export { stats, status, type Stats, type Status } from './thread';
export {
  runToCompletion,
  setBypass,
  setRunToCompletion,
  withBypass,
  type BypassOptions,
  type RunToCompletionOptions,
} from './toggles';
export { shortcutRecvFrom, shortcutSendTo, type Datagram } from './udp';

/** A project's helpers, by name. The declarations that `ukl types` writes fill this in. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface Shortcuts {}

/** Any name will do until there are declarations; then only those that they list. */
type ShortcutName = [keyof Shortcuts] extends [never] ? string : keyof Shortcuts;
type ShortcutOf<Name> = Name extends keyof Shortcuts ? Shortcuts[Name] : AnyShortcut;

/** A helper that `--shim` has linked into the kernel, as a function that checks its arguments. */
export function shortcut<Name extends ShortcutName>(name: Name): ShortcutOf<Name> {
  return findShortcut(name) as ShortcutOf<Name>;
}

if (addon.inKernel) checkRemainderKeepsInterrupts();
