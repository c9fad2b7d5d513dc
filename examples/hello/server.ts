// SPDX-License-Identifier: MIT
// An ordinary HTTP server. It imports ukl only to say where it runs.
import { createServer } from 'node:http';
import { batchStats, status } from 'ukl';

const { ring } = status();

createServer((request, response) => {
  const { shortRequests } = batchStats();
  response.setHeader('Content-Type', 'text/plain');
  response.end(
    `Hello from Node ${process.version} in ring ${ring}\n` +
      `Requests on the short path, with this one for ${request.url}: ${shortRequests}\n`,
  );
}).listen(8080, () => console.log(`Listening on port 8080, in ring ${ring}`));
