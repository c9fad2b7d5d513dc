// SPDX-License-Identifier: MIT
/**
 * Makes the small writes of a TLS socket. Node's OpenSSL encrypts them on the socket's own session,
 * and the records go straight to the kernel. Handshakes, reads, alerts, and every write that is
 * large or has to wait, are Node's. native/addon/tls.c is the other half.
 */
import { Buffer } from 'node:buffer';
import { local } from '../../addon';
import { wouldCompleteFirst } from '../node/completions';
import { hooks } from '../node/context';
import { LINK, type Chunk, type Outcome, type Sender } from '../node/net';
import { giveSender, idleDescriptorUnder, type TlsHandle } from '../node/tls';
import { plainnessOf } from '../node/writes';
import { counts } from '../stats';
import { copyStaged, hasFailed, sealStaged, sendStaged, stage, stageAll } from './staging';

const claim = local('tls_claim');
const readFinished = local('tls_finished');
const putBack = local('tls_put_back');

/** A write of nothing has Node send the records that are waiting. */
const FLUSH = Buffer.alloc(0);

/** Room for the longest digest. */
const finished = Buffer.alloc(64);

let lastSerial = 0;
let writesPlainly: ReturnType<typeof plainnessOf>;

class TlsSender implements Sender {
  bytesWritten = 0;
  /** Whether the session is known to be this handle's. That shows once the handshake is over. */
  private isOurs: boolean | undefined = undefined;

  constructor(
    private readonly handle: TlsHandle,
    private readonly slot: number,
    private readonly serial: number,
  ) {}

  get canSend(): boolean {
    return (
      wouldCompleteFirst() &&
      !hooks.areWatching &&
      writesPlainly(this.handle) &&
      (this.isOurs ??= this.checkSession()) === true
    );
  }

  sendChunk(chunk: Chunk['chunk'], encoding: string): Outcome {
    return this.send(stage(chunk, encoding, 0));
  }

  sendChunks(chunks: Chunk[]): Outcome {
    return this.send(stageAll(chunks));
  }

  /** Ours is asked first, because the handle cannot be once its session has been freed. */
  private checkSession(): boolean | undefined {
    const length = readFinished(this.slot, this.serial, finished);
    if (length === 0) return undefined;
    return this.handle.getFinished()?.equals(finished.subarray(0, length)) ?? false;
  }

  private send(length: number): Outcome {
    const fd = length > 0 ? idleDescriptorUnder(this.handle) : -1;
    if (fd < 0) return undefined;
    const sealed = sealStaged(this.slot, this.serial, length);
    if (sealed < 0) return undefined;
    this.bytesWritten += length;
    counts.tlsWrites++;
    if (sealed === 0) return FLUSH;

    const result = sendStaged(fd, sealed);
    const taken = hasFailed(result) ? sealed : Math.max(result, 0);
    // With no link there is no net.Socket to ask.
    const link = this.handle._parent![LINK];
    if (link !== undefined) link.bytesWritten += taken;
    if (taken === sealed) return Math.min(result, 0);
    putBack(this.slot, this.serial, copyStaged(taken, sealed));
    return FLUSH;
  }
}

/** Call it when Node has just made `handle`, and with it a session. */
export function adoptTls(handle: TlsHandle): void {
  const serial = (lastSerial = (lastSerial + 1) & 0x3fffffff);
  const slot = claim(serial);
  if (slot < 0) return;
  writesPlainly ??= plainnessOf(Object.getPrototypeOf(handle) as TlsHandle);
  giveSender(handle, new TlsSender(handle, slot, serial));
}

/** Sessions that are made from now on can be adopted, if this Node lets an addon call its OpenSSL. */
export const watchSessions = local('tls_watch');
