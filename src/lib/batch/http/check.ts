// SPDX-License-Identifier: MIT
/**
 * Plays some exchanges by Node's path and by the short one, and insists on the same bytes, the same
 * events in the same order, and the same fields. A step that makes them differ is left to Node.
 */
import { describeExchange } from '../node/http/describe';
import { rehearse, type Stage } from '../node/http/rehearsal';
import { onNewConnection, useShortMethods } from '../node/http/server';
import type { Request, Response } from '../node/http/types';
import { expect } from '../node/inspect';
import { steps, stepsThatAre } from '../node/steps';
import { counts, debug } from '../stats';
import { MemoryTransport } from '../transports/memory';
import { HttpConnection } from './connection';

interface Exchange {
  request: string;
  /** The end of its body, which comes in a read of its own. */
  rest?: string;
  handle(request: Request, response: Response, note: (fact: string) => void): void;
  /** Runs once the handler's ticks have. */
  later?(response: Response): void;
}

const EXCHANGES: Exchange[] = [
  {
    // Nothing listens, so the ticks are left out.
    request: 'GET /a?b HTTP/1.1\r\nHost: ukl\r\nX-Blank:\r\nAccept:  */* \r\n\r\n',
    handle: (_, response) => response.setHeader('Content-Type', 'text/plain').end('body'),
  },
  {
    request: 'POST / HTTP/1.1\r\nHost: ukl\r\nA: 1\r\na: 2\r\nContent-Length: 4\r\n\r\nzo',
    rest: '\xc3\xab',
    handle(request, response, note) {
      for (const event of ['end', 'close']) request.on(event, () => note(`request's ${event}`));
      for (const event of ['prefinish', 'finish', 'close']) response.on(event, () => note(event));
      const parts: Buffer[] = [];
      request.on('data', (part: Buffer) => parts.push(part));
      request.on('end', () => response.writeHead(201, { 'X-Count': 3 }).end(Buffer.concat(parts)));
    },
  },
  {
    request: 'HEAD / HTTP/1.1\r\nHost: ukl\r\n\r\n',
    handle(request, response, note) {
      response.on('finish', () => describeExchange(request, response).forEach(note));
    },
    later: (response) => response.end(),
  },
];

/** Gives every request to Node's parser, and counts none. */
class LongConnection extends HttpConnection {
  protected override obstacle(): 'serverOption' {
    return 'serverOption';
  }

  protected override onNodeRequest(): void {}
}

function play(Connection: typeof HttpConnection): string[] {
  const seen: string[] = [];
  const note = (fact: string): void => void seen.push(fact);
  let sent = '';
  const onSent = (bytes: Buffer): void => void (sent += bytes.toString('latin1'));
  const transport = new MemoryTransport(onSent);

  let exchange: Exchange;
  let messages: [Request, Response];
  function handler(request: Request, response: Response): void {
    messages = [request, response];
    if (exchange === EXCHANGES[0]) seen.push(...describeExchange(request, response));
    response.sendDate = false;
    useShortMethods(response, response);
    exchange.handle(request, response, note);
  }

  let connection: HttpConnection;
  function script({ runTicks }: Stage): void {
    connection.onConsume();
    for (exchange of EXCHANGES) {
      transport.arrive(exchange.request);
      if (exchange.rest) transport.arrive(exchange.rest);
      exchange.later?.(messages[1]);
      runTicks();
      seen.push(sent, ...describeExchange(...messages));
    }
  }

  const unhook = onNewConnection((...args) => (connection = new Connection(...args, transport)));
  try {
    rehearse(handler, script, onSent);
  } finally {
    unhook();
  }
  return seen;
}

/** Returns how the short path differs from `expected`, if it does. */
function difference(expected: string[]): string | undefined {
  counts.shortRequests = 0;
  try {
    const seen = play(HttpConnection);
    if (counts.shortRequests === 0) return 'to be able to call its llhttp';
    const at = expected.findIndex((fact, i) => fact !== seen[i]);
    return at < 0 ? undefined : `${JSON.stringify(expected[at])}, not ${JSON.stringify(seen[at])}`;
  } catch (error) {
    return `no ${String(error)}`;
  }
}

/** Turns off one step if that is enough, and else all that HTTP has. Throws if even that is not. */
function leaveStepsToNode(expected: string[]): void {
  const suspects = stepsThatAre(true).filter((step) => !step.startsWith('socket'));
  // The last first: without an earlier step, less of a later one runs, and its fault could hide.
  for (const step of suspects.reverse()) {
    steps[step] = false;
    if (difference(expected) === undefined) return;
    steps[step] = true;
  }
  for (const step of suspects) steps[step] = false;
  const problem = difference(expected);
  expect(problem === undefined, problem!);
}

export function checkSteps(): void {
  try {
    const expected = play(LongConnection);
    const problem = difference(expected);
    if (problem === undefined) return;
    debug('the check at load expected %s', problem);
    leaveStepsToNode(expected);
  } finally {
    Object.assign(counts, { shortRequests: 0, shortReplies: 0, otherRequests: {} });
  }
}
