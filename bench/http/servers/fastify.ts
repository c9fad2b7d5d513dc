// SPDX-License-Identifier: MIT
import Fastify from 'fastify';
import { PAGE, PORT, receipt, type Order } from './common.ts';

const app = Fastify();
app.get<{ Params: { id: string } }>('/users/:id', (request, reply) => {
  reply.send({ id: request.params.id });
});
app.post<{ Body: Order }>('/orders', async (request) => receipt(request.body));
app.get('/page', async (_, reply) => reply.type('text/html').send(PAGE));
await app.listen({ port: PORT, host: '0.0.0.0' });
