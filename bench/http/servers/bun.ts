// SPDX-License-Identifier: MIT
import { PAGE, PORT, receipt, type Order } from './common.ts';

interface Socket {
  send(message: string | Buffer): void;
}

declare const Bun: { serve(options: object): void };

Bun.serve({
  port: PORT,
  hostname: '0.0.0.0',
  routes: {
    '/users/:id': (request: { params: { id: string } }) => Response.json({ id: request.params.id }),
    '/orders': async (request: Request) => Response.json(receipt((await request.json()) as Order)),
    '/page': () => new Response(PAGE, { headers: { 'Content-Type': 'text/html' } }),
  },
  fetch: (request: Request, server: { upgrade(request: Request): boolean }) =>
    server.upgrade(request) ? undefined : new Response(null, { status: 404 }),
  websocket: { message: (socket: Socket, message: string | Buffer) => socket.send(message) },
});
