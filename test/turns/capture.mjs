// SPDX-License-Identifier: MIT
//
// TCP over IPv4 as it crosses a device, and frames of our own making.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';

const IP = 14;
const TCP = 34;

/** The Internet checksum. It is 0 over bytes that include a right one. */
function checksum(bytes) {
  let sum = 0;
  for (let i = 0; i < bytes.length; i += 2) sum += (bytes[i] << 8) + (bytes[i + 1] ?? 0);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return sum ^ 0xffff;
}

function decode(frame) {
  const mac = (at) => frame.toString('hex', at, at + 6).replace(/..\B/g, '$&:');
  const header = frame.subarray(TCP, TCP + 4 * (frame[TCP + 12] >> 4));
  // Linux puts the timestamp first, after two bytes of padding.
  const isStamped = header.length >= 32 && header.readUInt32BE(20) === 0x0101080a;
  return {
    frame,
    toMac: mac(0),
    fromMac: mac(6),
    from: frame.subarray(IP + 12, IP + 16).join('.'),
    to: frame.subarray(IP + 16, IP + 20).join('.'),
    ttl: frame[IP + 8],
    isSound:
      checksum(frame.subarray(IP, TCP)) === 0 && frame.readUInt16BE(IP + 2) === frame.length - IP,
    fromPort: header.readUInt16BE(0),
    toPort: header.readUInt16BE(2),
    sequence: header.readUInt32BE(4),
    hasFin: (header[13] & 1) !== 0,
    stampMs: isStamped ? header.readUInt32BE(24) : undefined,
    text: frame.toString('latin1', TCP + header.length),
  };
}

/** Resolves to a list that grows by each packet. */
export async function capture(device) {
  const options = '-n -U --immediate-mode -Z root -B 65536 -s 8192 -w - -i'.split(' ');
  const child = spawn('tcpdump', [...options, device, 'ip and tcp']);
  process.on('exit', () => child.kill());
  await once(child.stderr, 'data');
  for (const handle of [child, child.stdout, child.stderr]) handle.unref();

  const packets = [];
  let bytes = Buffer.alloc(0);
  // The file's header, and then each frame behind one of its own.
  let at = 24;
  child.stdout.on('data', (more) => {
    bytes = Buffer.concat([bytes, more]);
    for (let end; at + 16 <= bytes.length; at = end) {
      end = at + 16 + bytes.readUInt32LE(at + 8);
      if (end > bytes.length) break;
      packets.push(decode(bytes.subarray(at + 16, end)));
    }
    const used = Math.min(at, bytes.length);
    [bytes, at] = [bytes.subarray(used), at - used];
  });
  return packets;
}

/** The frame that would follow `packet` with `text`. `spoil` names a checksum to get wrong. */
export function sequel(packet, text, spoil) {
  const headers = packet.frame.subarray(0, packet.frame.length - packet.text.length);
  const frame = Buffer.concat([headers, Buffer.from(text)]);
  frame.writeUInt16BE(frame.length - IP, IP + 2);
  frame.writeUInt32BE((packet.sequence + packet.text.length) % 2 ** 32, TCP + 4);
  // An old timestamp would be refused.
  frame.writeUInt32BE((packet.stampMs + 60_000) % 2 ** 32, TCP + 24);
  for (const at of [IP + 10, TCP + 16]) frame.writeUInt16BE(0, at);

  const length = frame.length - TCP;
  const pseudo = [...frame.subarray(IP + 12, TCP), 0, 6, length >> 8, length & 255];
  const tcp = checksum(Buffer.concat([Buffer.from(pseudo), frame.subarray(TCP)]));
  frame.writeUInt16BE(tcp ^ (spoil === 'tcp' ? 1 : 0), TCP + 16);
  frame.writeUInt16BE(checksum(frame.subarray(IP, TCP)) ^ (spoil === 'ip' ? 1 : 0), IP + 10);
  return frame;
}

/** Node has no packet sockets. */
export function transmit(device, frames) {
  const script = `import socket, sys
wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
wire.bind((sys.argv[1], 0))
for frame in sys.argv[2:]: wire.send(bytes.fromhex(frame))`;
  execFileSync('python3', ['-c', script, device, ...frames.map((one) => one.toString('hex'))]);
}
