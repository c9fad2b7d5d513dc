// SPDX-License-Identifier: MIT
// An ordinary HTTP server that stops gracefully. It imports ukl only to say where it runs.
import { createServer } from 'node:http';
import { status } from 'ukl';

const { ring } = status();
const greeting = process.env.GREETING ?? 'Hello';

const server = createServer((request, response) => {
  // Once it is stopping, a client that keeps its connection busy must be sent elsewhere.
  if (!server.listening) response.setHeader('Connection', 'close');
  response.setHeader('Content-Type', 'text/plain');
  response.end(request.url === '/healthz' ? 'ok\n' : `${greeting} from ring ${ring}\n`);
});
server.listen(8080, () => console.log(`Listening on port 8080, in ring ${ring}`));

// The process ends by itself when the last request is answered.
process.once('SIGTERM', () => server.close());
