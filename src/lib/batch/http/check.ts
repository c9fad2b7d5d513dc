// SPDX-License-Identifier: MIT
/** Serves one request by Node's path and by the short one, and insists that they leave the same. */
import { expect } from '../inspect';
import { kState } from '../internals';
import type { Link } from '../link';
import { input } from '../reactor';
import { counts } from '../stats';
import { HttpConnection } from './connection';
import { setHeader, writeHead } from './head';
import { rehearse, type Stage } from './rehearsal';
import { CONNECTION, type Request, type Response } from './types';
import { onNewConnection } from './hook';

const REQUEST = 'GET /a?b HTTP/1.1\r\nHost: ukl\r\nX-Blank:\r\nAccept:  */* \r\n\r\n';

/** These record what work was done, and the short path does less. */
const BOOKKEEPING = /_eventsCount|shapeMode|kLenientCache/;

/** The fields and their values, as far as those can be the same in two runs. */
function describe(message: Request | Response): string[] {
  return Reflect.ownKeys(message)
    .filter((key) => key !== CONNECTION && !BOOKKEEPING.test(String(key)))
    .map((key) => {
      const value: unknown = Reflect.get(message, key);
      const isPlain = typeof value !== 'object' && typeof value !== 'function';
      return `${String(key)} ${isPlain ? String(value) : typeof value}`;
    });
}

function observe(deliver: (stage: Stage) => void): string[] {
  const seen: string[] = [];
  let look!: () => void;
  function handler(request: Request, response: Response): void {
    look = () => {
      const { headers, rawHeaders, socket } = request;
      seen.push(...describe(request), ...describe(response), JSON.stringify([headers, rawHeaders]));
      seen.push(`stream ${request._readableState[kState]}`, `timeout ${socket.timeout}`);
    };
    look();
    Object.assign(response, { setHeader, writeHead, sendDate: false });
    response.setHeader('Content-Type', 'text/plain').end('body');
  }
  return rehearse(handler, (stage) => {
    deliver(stage);
    stage.runTicks();
    look();
    return [...seen, stage.sent];
  });
}

export function checkHttp(): void {
  const byNode = observe(({ feed }) => feed(REQUEST));

  let connection!: HttpConnection;
  const unhook = onNewConnection((server, socket, state) => {
    connection = new HttpConnection(server, socket, state, { canWrite: false } as Link);
  });
  try {
    const byUs = observe(({ socket }) => {
      socket.parser!._consumed = true;
      connection.onInput(0, input.write(REQUEST));
    });
    expect(counts.shortRequests === 1, 'to be able to call its llhttp');
    const differs = byNode.find((line, i) => line !== byUs[i]);
    expect(differs === undefined, `no ${JSON.stringify(differs)} in a request or its response`);
  } finally {
    counts.shortRequests = 0;
    unhook();
  }
}
