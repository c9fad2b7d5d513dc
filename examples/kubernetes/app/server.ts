// SPDX-License-Identifier: MIT
// An ordinary HTTP server that stops gracefully. It imports ukl only to say where it runs.
import { createServer } from 'node:http';
import { Server } from 'node:net';
import { status } from 'ukl';

const { ring } = status();
const greeting = process.env.GREETING ?? 'Hello';

const server = createServer((request, response) => {
  // Once it is stopping, each client that keeps its connection must be sent elsewhere.
  if (!server.listening) response.setHeader('Connection', 'close');
  response.setHeader('Content-Type', 'text/plain');
  response.end(request.url === '/healthz' ? 'ok\n' : `${greeting} from ring ${ring}\n`);
});
server.listen(8080, () => console.log(`Listening on port 8080, in ring ${ring}`));

// The server's own close() would also cut idle connections, and a request that is on its way to one
// would fail. This only stops listening. The process ends when the last connection has.
process.once('SIGTERM', () => Server.prototype.close.call(server));
