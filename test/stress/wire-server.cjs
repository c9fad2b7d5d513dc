// SPDX-License-Identifier: MIT
// The guest of wire.isolated.mjs, which calls the functions of `wire`.
'use strict';
const { execFile } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const { setTimeout: sleep } = require('node:timers/promises');
const { promisify } = require('node:util');
const { probe, procNumber, startWorker } = require('../support/inside.cjs');
const { backTo, skipTimeWait, snapshot } = require('../support/leaks.cjs');
require('../machine/agent.cjs');

async function listener(busyPoll) {
  const { serve, toggle } = require('/app/test/stress/traffic.cjs');
  process.removeAllListeners('warning');
  setInterval(toggle, 30);
  await serve({ busyPoll });
}

/** Such files have a line of names, and then one of values. */
function netCounter(file, name) {
  const lines = fs.readFileSync(`/proc/net/${file}`, 'utf8').split('\n');
  const at = lines.findIndex((line) => line.split(' ').includes(name));
  return Number(lines[at + 1].split(' ')[lines[at].split(' ').indexOf(name)]);
}

const setCard = (state) => promisify(execFile)('ip', ['link', 'set', 'eth0', state]);

let before;

globalThis.wire = {
  async start() {
    skipTimeWait();
    await Promise.all(
      [false, 2000].map((busyPoll) => once(startWorker(listener, busyPoll), 'message')),
    );
    // Under --shortcuts, this one takes the one-packet paths by way of read() and write().
    // Its two writes are held for the end of the turn, and the second joins the first.
    const echo = (socket) =>
      socket.on('data', (chunk) => {
        const half = chunk.length >> 1;
        for (const part of [chunk.subarray(0, half), chunk.subarray(half)]) socket.write(part);
      });
    await once(net.createServer({ noDelay: true }, echo).listen(4401), 'listening');
    // This one echoes a line and ends, so that its FIN can join a held packet.
    function echoLine(socket) {
      socket.on('data', (chunk) => {
        for (let at = 0; at < chunk.length; at += 20) socket.write(chunk.subarray(at, at + 20));
        if (chunk.includes('\n')) socket.end();
      });
    }
    await once(net.createServer({ noDelay: true }, echoLine).listen(4402), 'listening');
    setInterval(() => probe('migrate'), 1000);
  },
  /** Linux's virtio frees the old ring under an interrupt that is on its way, so the card is down. */
  async restartCard(transmitRing) {
    await setCard('down');
    await sleep(200);
    probe('transmit_ring', transmitRing);
    await setCard('up');
  },
  async mark() {
    before = await snapshot();
  },
  counters() {
    const ours = fs.readFileSync('/proc/net/ukl', 'utf8').trim().split('\n');
    return {
      ...Object.fromEntries(ours.map((line) => line.split(' '))),
      retransmitted: netCounter('snmp', 'RetransSegs'),
      'out of order': netCounter('netstat', 'TCPOFOQueue'),
      NMIs: procNumber('/proc/interrupts', 'NMI'),
    };
  },
  carrierLosses: () => Number(fs.readFileSync('/sys/class/net/eth0/carrier_down_count', 'utf8')),
  /** What has been gained since mark(), once closed connections have had time to go. */
  async growth() {
    await backTo(before).catch(() => {});
    const now = await snapshot();
    return Object.fromEntries(Object.keys(now).map((key) => [key, now[key] - before[key]]));
  },
};
