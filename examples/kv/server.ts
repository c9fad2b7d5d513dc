// SPDX-License-Identifier: MIT
// A key-value server that Redis's clients can talk to.
//
//   ukl run -p 6379:6379 examples/kv
//   redis-cli set greeting hello
import { type Connection, listen, status } from 'ukl';
import { array, bulk, error, integer, Parser, ProtocolError } from './resp.ts';

/** A client that has been hung up on has no parser. */
type State = Parser | undefined;
type Command = [fewest: number, most: number, run: (...args: string[]) => string];

const OK = '+OK\r\n';
const store = new Map<string, string>();

function set(key: string, value: string): string {
  store.set(key, value);
  return OK;
}

function increment(key: string): string {
  const text = store.get(key) ?? '0';
  if (!/^-?\d{1,18}$/.test(text)) return error('value is not an integer or out of range');
  const value = String(BigInt(text) + 1n);
  store.set(key, value);
  return integer(value);
}

/** By name: the fewest and the most arguments, and what to do with them. */
const COMMANDS = new Map<string, Command>([
  ['ping', [0, 1, (text?: string) => (text === undefined ? '+PONG\r\n' : bulk(text))]],
  ['echo', [1, 1, bulk]],
  ['set', [2, 2, set]],
  ['get', [1, 1, (key) => bulk(store.get(key))]],
  ['mget', [1, Infinity, (...keys) => array(keys.map((key) => store.get(key)))]],
  ['del', [1, Infinity, (...keys) => integer(keys.filter((key) => store.delete(key)).length)]],
  ['incr', [1, 1, increment]],
  ['dbsize', [0, 0, () => integer(store.size)]],
  ['info', [0, Infinity, () => bulk(`loading:0\r\nring:${status().ring}\r\n`)]],
  ['quit', [0, 0, () => OK]],
]);

function execute(name: string, args: string[]): string {
  const command = COMMANDS.get(name);
  if (!command) return error(`unknown command '${name}'`);
  const [fewest, most, run] = command;
  const fits = args.length >= fewest && args.length <= most;
  return fits ? run(...args) : error(`wrong number of arguments for '${name}' command`);
}

const { port } = await listen<State>(
  { port: 6379 },
  {
    open(client) {
      client.data = new Parser();
    },
    data(client, chunk) {
      if (!client.data) return;
      client.data.push(chunk);
      try {
        // The replies to every client in this batch leave in one call.
        for (let words; !client.destroyed && (words = client.data.next());) {
          const name = words.shift()?.toLowerCase();
          if (name) client.write(Buffer.from(execute(name, words), 'latin1'));
          if (name === 'quit') return hangUp(client);
        }
      } catch (problem) {
        if (!(problem instanceof ProtocolError)) throw problem;
        hangUp(client, error(`Protocol error: ${problem.message}`));
      }
    },
  },
);

/** Sends the last words, and drops whatever else the client says. */
function hangUp(client: Connection<State>, last?: string): void {
  client.data = undefined;
  client.end(last);
}

console.log(`Listening on port ${port}, in ring ${status().ring}`);
