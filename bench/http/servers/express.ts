// SPDX-License-Identifier: MIT
import express from 'express';
import { PAGE, PORT, receipt, type Order } from './common.ts';

const app = express();
app.get('/users/:id', (request, response) => void response.json({ id: request.params.id }));
app.post('/orders', express.json(), (request, response) => {
  response.json(receipt(request.body as Order));
});
app.get('/page', (_, response) => void response.send(PAGE));
app.listen(PORT, '0.0.0.0');
