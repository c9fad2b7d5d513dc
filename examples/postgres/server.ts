// SPDX-License-Identifier: MIT
//
// Counts visits in Postgres. The same .env serves under `node`, under `ukl run` and in a pod.
import { createServer } from 'node:http';
import pg from 'pg';

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
await pool.query('CREATE TABLE IF NOT EXISTS visits (path text PRIMARY KEY, count integer)');

const VISIT = `INSERT INTO visits VALUES ($1, 1)
  ON CONFLICT (path) DO UPDATE SET count = visits.count + 1 RETURNING path, count`;

const server = createServer(async (request, response) => {
  try {
    const { rows } = await pool.query(VISIT, [request.url]);
    response.setHeader('Content-Type', 'application/json').end(JSON.stringify(rows[0]));
  } catch (error) {
    console.error(error);
    response.writeHead(503).end();
  }
});
server.listen(Number(process.env.PORT), () => console.log(`listening on ${process.env.PORT}`));
process.on('SIGTERM', () => server.close(() => void pool.end()));
