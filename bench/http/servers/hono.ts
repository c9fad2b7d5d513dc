// SPDX-License-Identifier: MIT
import { serve } from '@hono/node-server';
import { Hono } from 'hono';
import { PAGE, PORT, receipt, type Order } from './common.ts';

const app = new Hono();
app.get('/users/:id', (c) => c.json({ id: c.req.param('id') }));
app.post('/orders', async (c) => c.json(receipt(await c.req.json<Order>())));
app.get('/page', (c) => c.html(PAGE));
serve({ fetch: app.fetch, port: PORT, hostname: '0.0.0.0' });
