// SPDX-License-Identifier: MIT
import { createServer } from 'node:http';

const server = createServer((request, response) => {
  console.log(new Date().toISOString(), request.method, request.url);
  response.end('hello\n');
});
// As hello-http.js, whose replies have no Keep-Alive header.
server.keepAliveTimeout = 0;
server.listen(7000, '0.0.0.0');
