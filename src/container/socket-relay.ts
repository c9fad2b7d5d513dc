// SPDX-License-Identifier: MIT
//
// Connects the guest to Unix sockets in its volumes, such as a sidecar's. The other end is
// native/calls/unix.c. The rest of the pod can reach our port too, and lacks the secret.
import { randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { constants } from 'node:os';
import { posix } from 'node:path';
import type { GuestFile } from '../image/launch';
import { isWithin } from '../image/tree';
import type { Volume } from '../vm/machine';

const MAX_REQUEST = 8192;

function onHost(path: string, volumes: Volume[]): string | undefined {
  const holders = volumes.filter(({ guest }) => isWithin(guest, posix.normalize(path)));
  const [nearest] = holders.sort((a, b) => b.guest.length - a.guest.length);
  return nearest && posix.join(nearest.host, posix.relative(nearest.guest, path));
}

/** The guest's first byte is 0 or an errno. */
function join(guest: Socket, path: string): void {
  const socket = connect({ path, allowHalfOpen: true }).unref();
  socket.on('connect', () => {
    guest.write(Buffer.of(0));
    guest.pipe(socket).pipe(guest);
  });
  socket.on('error', ({ errno = -constants.errno.ECONNREFUSED }: NodeJS.ErrnoException) => {
    if (guest.bytesWritten === 0) guest.end(Buffer.of(-errno));
    else guest.resetAndDestroy();
  });
  guest.on('error', () => socket.destroy());
}

/** `gateway` is how the guest reaches our loopback. Resolves to the file that tells it the rest. */
export async function relaySockets(volumes: Volume[], gateway: string): Promise<GuestFile> {
  const secret = Buffer.from(randomBytes(16).toString('hex'));
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (guest) => {
    let request = Buffer.alloc(0);
    function onData(chunk: Buffer): void {
      request = Buffer.concat([request, chunk]);
      if (request.at(-1) !== 0 && request.length < MAX_REQUEST) return;
      guest.off('data', onData).pause();
      const [given, path] = [
        request.subarray(0, secret.length),
        request.subarray(secret.length, -1),
      ];
      const isOurs = path.length > 0 && timingSafeEqual(given, secret);
      const target = isOurs && onHost(String(path), volumes);
      if (target) join(guest, target);
      else guest.destroy();
    }
    guest
      .unref()
      .on('data', onData)
      .on('error', () => {});
    guest.on('end', () => guest.bytesWritten === 0 && guest.destroy());
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  const content = Buffer.from(`${gateway} ${(server.address() as AddressInfo).port} ${secret}`);
  return { path: '/etc/ukl-socket-relay', mode: 0o644, content };
}
