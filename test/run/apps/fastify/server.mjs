// SPDX-License-Identifier: MIT
import Fastify from 'fastify';

const app = Fastify({ logger: true });
app.get('/hello/:name', async ({ params }) => ({ hello: params.name }));
// With no host, Fastify listens on localhost only.
await app.listen({ port: 3000 });
