// SPDX-License-Identifier: MIT
//
// What a container's ports, commands and mounts promise. Each case returns what it has seen of a pod.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { background } from '../support/command.mjs';

/** Runs in the container. */
function listen(port, host) {
  const server = require('http').createServer((request, response) => response.end(String(port)));
  (globalThis.servers ??= {})[port] = server.listen(port, host);
  return require('events')
    .once(server, 'listening')
    .then(() => server.address().address);
}

async function get(url, enter = []) {
  const { stdout } = await background([...enter, 'curl', '-sf', '--noproxy', '*', '-m', '30', url])
    .done;
  return stdout || 'closed';
}

/** A guest's port opens and closes a moment after its socket. */
async function soon(wanted, look) {
  for (let tries = 0; tries < 100; tries++, await sleep(100)) if ((await look()) === wanted) break;
  return look();
}

export const PORTS = {
  async 'a port that the build did not declare'({ ask, network: { address, enter } }) {
    await ask(listen, 9100);
    const seen = [await soon('9100', () => get(`http://${address}:9100`))];
    seen.push(await get('http://127.0.0.1:9100', enter));
    await ask(() => void globalThis.servers[9100].close());
    return [...seen, await soon('closed', () => get(`http://${address}:9100`))];
  },

  async 'and one for UDP'({ ask, network }) {
    await ask(() => {
      const udp = require('dgram').createSocket('udp4').bind(8125);
      udp.on('message', (data, { port, address }) => udp.send(data, port, address));
    });
    let heard;
    const client = createSocket('udp4').on('message', (data) => (heard = String(data)));
    await soon('ping', () => (client.send('ping', 8125, network.address), heard));
    client.close();
    return heard;
  },

  async "the pod's own address"({ ask, network: { address, enter } }) {
    const seen = [];
    // The second is declared.
    for (const [inner, outer] of [
      [9102, 9102],
      [3001, 8081],
    ]) {
      seen.push((await ask(listen, inner, address)) === address);
      const port = (await ask(() => require('ukl').status().ring)) === 0 ? outer : inner;
      seen.push(await soon(String(inner), () => get(`http://${address}:${port}`)));
    }
    return [...seen, await get('http://127.0.0.1:9102', enter)];
  },
};

/** Runs in the container: each function's result, or the code of its error. */
function attempt(...sources) {
  const fs = require('fs');
  return sources.map((source) => {
    try {
      return eval(source)(fs) ?? 'done';
    } catch (error) {
      return error.code ?? error.status;
    }
  });
}

const attempts =
  (...fns) =>
  ({ ask }) =>
    ask(attempt, ...fns.map(String));

export const OTHERS = {
  async 'a port on loopback'({ ask, network: { address, enter } }) {
    await ask(listen, 9101, '127.0.0.1');
    const inside = await soon('9101', () => get('http://127.0.0.1:9101', enter));
    return [inside, await get(`http://${address}:9101`)];
  },

  async commands({ ask, container }) {
    const run = (...words) =>
      container.exec(...words).catch(({ message }) => /gave \d+/.exec(message)[0]);
    const seen = [await run('test', '-f', '/dev/shm/healthy')];
    await ask(() => {
      require('fs').writeFileSync('/dev/shm/healthy', '');
      process.on('SIGHUP', () => console.log('hung up'));
    });
    for (const words of [
      ['test', '-f', '/dev/shm/healthy'],
      ['ls', '/app/server.cjs'],
      ['sleep', '0.1'],
      ['wget', '-qO-', 'http://127.0.0.1:9101'],
      [
        'node',
        '-e',
        'console.log(process.env.GREETING, process.argv[1]); process.exitCode = 0',
        'a b',
      ],
      ['--env', 'EXTRA=1', 'sh', '-c', 'echo $EXTRA; exit 0'],
      ['sh', '-c', 'exit 3'],
      ['kill', '-HUP', '1'],
      ['sh', '-c', 'echo from a hook >/proc/1/fd/1'],
    ]) {
      seen.push(await run(...words));
    }
    await container.waitFor(/hung up/);
    await container.waitFor(/from a hook/);
    return seen;
  },

  async 'a socket and a FIFO in an emptyDir'({ ask }) {
    const greeting = await ask(async () => {
      const server = require('net')
        .createServer((socket) => socket.end('hello'))
        .listen('/tmp/own');
      await require('events').once(server, 'listening');
      return require('stream/consumers').text(require('net').connect('/tmp/own'));
    });
    const script = 'mkfifo /tmp/fifo && { echo through >/tmp/fifo & cat /tmp/fifo; }';
    return [greeting, await ask((text) => String(require('child_process').execSync(text)), script)];
  },

  'a file that has no name, or no permission': attempts(
    (fs) => {
      const fd = fs.openSync('/tmp/gone', 'w+');
      fs.writeSync(fd, 'some text');
      fs.unlinkSync('/tmp/gone');
      fs.writeFileSync('/tmp/gone', 'its heir');
      fs.ftruncateSync(fd, 4);
      const bytes = Buffer.alloc(9);
      const text = bytes.toString('utf8', 0, fs.readSync(fd, bytes, 0, 9, 0));
      return [fs.fstatSync(fd).size, text, fs.readFileSync('/tmp/gone', 'utf8')];
    },
    (fs) => {
      const fd = fs.openSync('/tmp/fixed', 'wx', 0o444);
      fs.writeSync(fd, 'written');
      fs.ftruncateSync(fd, 5);
      fs.fsyncSync(fd);
      fs.closeSync(fd);
      return fs.readFileSync('/tmp/fixed', 'utf8');
    },
    (fs) => fs.writeFileSync('/tmp/fixed-too', 'written', { mode: 0o444 }),
  ),

  'owners and rights': attempts(
    (fs) => fs.chownSync('/tmp/fixed', process.getuid(), process.getgid()),
    (fs) => fs.chownSync('/tmp/fixed', 4321, 4321),
    (fs) => fs.accessSync('/tmp', fs.constants.W_OK),
    (fs) => fs.accessSync('/tmp/foreign', fs.constants.W_OK),
    (fs) => fs.accessSync('/tmp/foreign/file', fs.constants.W_OK),
    (fs) => fs.accessSync('/tmp/foreign/file', fs.constants.R_OK),
    (fs) => fs.writeFileSync('/tmp/foreign/file', ''),
    (fs) => fs.writeFileSync('/etc/setting', 'changed'),
  ),

  async "a sidecar's socket"({ ask, shared }) {
    const sidecar = createServer({ allowHalfOpen: true }, (socket) => socket.pipe(socket));
    await once(
      sidecar.listen({ path: join(shared, 'proxy'), writableAll: true }).unref(),
      'listening',
    );
    const echo = async (path, size) => {
      const socket = require('net').connect(path).end('x'.repeat(size));
      return require('stream/consumers')
        .text(socket)
        .then(
          ({ length }) => length,
          ({ code }) => code,
        );
    };
    const seen = [await ask(echo, '/tmp/proxy', 300_000), await ask(echo, '/tmp/foreign/file', 1)];
    sidecar.close();
    return seen;
  },

  async "a ConfigMap's update"({ ask, config }) {
    await ask(() => {
      const fs = require('fs');
      const report = () => console.log('config is', fs.readFileSync('/config/key', 'utf8'));
      globalThis.changed = new Promise((done) => {
        fs.watch('/config', (_, name) => name === '..data' && done(report()));
      });
    });
    // As the kubelet does it, and again in case the watch was not in place yet.
    let isHeard = false;
    const heard = ask(() => globalThis.changed).then(() => (isHeard = true));
    for (let i = 0; i < 100 && !isHeard; i++, await sleep(300)) {
      mkdirSync(join(config, `..${i}`));
      writeFileSync(join(config, `..${i}/key`), 'new');
      symlinkSync(`..${i}`, join(config, '..data_tmp'));
      renameSync(join(config, '..data_tmp'), join(config, '..data'));
    }
    await heard;
    return ask(() => require('fs').readFileSync('/config/key', 'utf8'));
  },
};
