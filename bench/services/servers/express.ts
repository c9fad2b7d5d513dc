// SPDX-License-Identifier: MIT
import compression from 'compression';
import express from 'express';
import helmet from 'helmet';
import morgan from 'morgan';
import { PORT } from './common.ts';

const app = express().use(morgan('combined'), helmet(), compression());
app.get('/users/:id', (request, response) => void response.json({ id: request.params.id }));
app.listen(PORT, '0.0.0.0');
