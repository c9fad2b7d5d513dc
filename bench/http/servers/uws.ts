// SPDX-License-Identifier: MIT
import { createRequire } from 'node:module';
import { PAGE, PORT, receipt, type Order } from './common.ts';

interface Reply {
  writeHeader(name: string, value: string): Reply;
  end(body: string): void;
  onAborted(handler: () => void): void;
  onData(handler: (chunk: ArrayBuffer, last: boolean) => void): void;
}

interface Socket {
  send(message: ArrayBuffer, binary: boolean): void;
}

type Route = (reply: Reply, request: { getParameter(index: number): string }) => void;

interface App {
  get(path: string, route: Route): App;
  post(path: string, route: Route): App;
  ws(path: string, behaviour: object): App;
  listen(host: string, port: number, done: () => void): App;
}

// The benchmark fetches the binary, and names it.
const { App } = createRequire(import.meta.url)(process.argv[2]!) as { App(): App };

function json(reply: Reply, value: object): void {
  reply.writeHeader('Content-Type', 'application/json').end(JSON.stringify(value));
}

App()
  .get('/users/:id', (reply, request) => json(reply, { id: request.getParameter(0) }))
  .post('/orders', (reply) => {
    const chunks: Buffer[] = [];
    reply.onAborted(() => {});
    reply.onData((chunk, last) => {
      chunks.push(Buffer.from(last ? chunk : chunk.slice(0)));
      if (last) json(reply, receipt(JSON.parse(Buffer.concat(chunks).toString()) as Order));
    });
  })
  .get('/page', (reply) => reply.writeHeader('Content-Type', 'text/html').end(PAGE))
  .ws('/', {
    message: (socket: Socket, message: ArrayBuffer, binary: boolean) =>
      socket.send(message, binary),
  })
  .listen('0.0.0.0', PORT, () => {});
