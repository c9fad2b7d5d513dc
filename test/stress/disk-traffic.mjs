// SPDX-License-Identifier: MIT
//
// Traffic for a machine of test/disk/uefi.mjs. `listen` and --batch hand a driver its packets as a
// list, in a way that stock Linux does not, so each kind of card has to be shown to take them.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';

const PEERS = 16;
const ROUNDS = 40;
const AUDIENCE = 300;
const BROADCASTS = 10;

/** Mostly one packet, which is what goes in a list, and now and then many. */
const message = (peer, round) => randomBytes((peer + round) % 13 ? 2 + peer * round : 100_000);

/** The counters of /proc/net/ukl, of TCP and of the card. */
const counters = (machine) =>
  machine.ask(() => {
    const read = (path) => require('fs').readFileSync(path, 'utf8');
    const [names, values] = read('/proc/net/snmp').match(/^Tcp:.*/gm);
    const pairs = [
      ...read('/proc/net/ukl')
        .match(/.+/g)
        .map((line) => line.split(' ')),
      ...names.split(' ').map((name, i) => [name, values.split(' ')[i]]),
      ...['tx_errors', 'tx_dropped'].map((n) => [n, read(`/sys/class/net/eth0/statistics/${n}`)]),
    ];
    return Object.fromEntries(pairs.map(([name, value]) => [name, Number(value)]));
  });

/** TCP would make up for a packet that the driver had lost or spoilt, so count its repairs. */
async function inLists(t, machine, traffic) {
  const before = await counters(machine);
  await traffic();
  const after = await counters(machine);
  const grew = (name) => after[name] - before[name];
  const [followed, lists, requeued] = ['PacketsFollowed', 'PlugsSent', 'PlugsRequeued'].map(grew);
  t.ok(
    lists > 0,
    `${followed} packets followed the first of ${lists} lists; ${requeued} were put back`,
  );
  const [again, all] = ['RetransSegs', 'OutSegs'].map(grew);
  t.ok(again < all / 20, `${again} of ${all} segments were sent again`);
  t.same(['tx_errors', 'tx_dropped', 'InCsumErrors'].map(grew), [0, 0, 0], 'with no error');
  return followed;
}

/** `open` returns a peer: a function that sends a message, and resolves to what comes back. */
async function connectPeers(count, open) {
  const peers = [];
  // One by one, since QEMU listens with a backlog of 1.
  while (peers.length < count) {
    peers.push(open());
    await peers.at(-1)(Buffer.from('.'));
  }
  return peers;
}

async function exchange(t, machine, name, open) {
  const peers = await connectPeers(PEERS, open);
  let intact = 0;
  const talk = async (echo, peer) => {
    for (let round = 0; round < ROUNDS; round++) {
      const sent = message(peer, round);
      if ((await echo(sent)).equals(sent)) intact++;
    }
  };
  await inLists(t, machine, () => Promise.all(peers.map(talk)));
  t.equal(intact, PEERS * ROUNDS, `${name} echoes every byte`);
}

/** Its peer can also wait for `size` bytes without sending as many. */
function tcpPeer(port) {
  const socket = connect({ host: '127.0.0.1', port, noDelay: true });
  const incoming = socket[Symbol.asyncIterator]();
  // The machine goes off first.
  socket.on('error', () => {}).unref();
  return async (sent, size = sent.length) => {
    if (sent.length > 0) socket.write(sent);
    let received = Buffer.alloc(0);
    while (received.length < size) {
      const { value, done } = await incoming.next();
      if (done) throw new Error('the guest closed a connection');
      received = Buffer.concat([received, value]);
    }
    return received;
  };
}

export async function echoesByListen(t, machine) {
  await machine.ask(async () => {
    const data = (peer, chunk) => peer.write(chunk);
    globalThis.echo = await require('ukl').listen({ port: 7 }, { data });
  });
  await exchange(t, machine, 'listen', () => tcpPeer(machine.echoPort));
  await machine.ask(() => void globalThis.echo.close());
}

/** Each echoes a single byte, and sends anything longer to every peer. */
const BROADCASTERS = {
  listen: async () => {
    const all = [];
    const data = (peer, chunk) => {
      for (const one of chunk.length > 1 ? all : [peer]) one.write(chunk);
    };
    await require('ukl').listen({ port: 7 }, { open: (peer) => all.push(peer), data });
  },
  'node:net': async () => {
    const all = [];
    const server = require('net').createServer({ noDelay: true }, (peer) => {
      all.push(peer);
      peer.on('data', (chunk) => {
        for (const one of chunk.length > 1 ? all : [peer]) one.write(chunk);
      });
    });
    await require('events').once(server.listen(7), 'listening');
  },
};

/** Lists so long that a card may have no room for them. */
export async function broadcasts(t, machine, server) {
  await machine.ask(BROADCASTERS[server]);
  const peers = await connectPeers(AUDIENCE, () => tcpPeer(machine.echoPort));
  let intact = 0;
  const followed = await inLists(t, machine, async () => {
    for (let round = 0; round < BROADCASTS; round++) {
      const sent = randomBytes(2 + 7 * round);
      const heard = peers.map((peer, i) => peer(i ? Buffer.alloc(0) : sent, sent.length));
      intact += (await Promise.all(heard)).filter((bytes) => bytes.equals(sent)).length;
    }
  });
  t.equal(intact, AUDIENCE * BROADCASTS, `a broadcast by ${server} reaches every peer`);
  // A list is for one queue. With two CPUs vmxnet3 has two, and the other's packets go singly.
  t.ok(followed > intact / 10, 'and the lists are long');
}

/** For a disk that was built with --batch. */
export async function echoesByHttp(t, machine) {
  await machine.ask(async () => {
    globalThis.echo = require('http').createServer({ keepAliveTimeout: 0 }, (request, response) => {
      const chunks = [];
      request.on('data', (chunk) => chunks.push(chunk));
      request.on('end', () => response.end(Buffer.concat(chunks)));
    });
    await require('events').once(globalThis.echo.listen(7), 'listening');
  });
  const agents = [];
  await exchange(t, machine, 'node:http', () => {
    const agent = new Agent({ keepAlive: true });
    agents.push(agent);
    return async (sent) => {
      const options = { host: '127.0.0.1', port: machine.echoPort, method: 'POST', agent };
      const [response] = await once(request(options).end(sent), 'response');
      return buffer(response);
    };
  });
  for (const agent of agents) agent.destroy();
  await machine.ask(() => void globalThis.echo.close());
}
