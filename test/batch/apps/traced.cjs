// SPDX-License-Identifier: MIT
// Prints the spans that OpenTelemetry makes of a request that calls a second server.
'use strict';
const { trace } = require('@opentelemetry/api');
const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
const sdk = require('@opentelemetry/sdk-trace-node');

const exporter = new sdk.InMemorySpanExporter();
const provider = new sdk.NodeTracerProvider({
  spanProcessors: [new sdk.SimpleSpanProcessor(exporter)],
});
provider.register();
new HttpInstrumentation().setTracerProvider(provider);

const http = require('node:http');
const ukl = require('ukl');

const get = (path) =>
  new Promise((resolve) => {
    http.get(`http://127.0.0.1:3000${path}`, (reply) => reply.resume().on('end', resolve));
  });

const server = http.createServer(async (req, res) => {
  if (req.url === '/outer') await get('/inner');
  trace.getTracer('test').startSpan(`in ${req.url}`).end();
  res.writeHead(req.url === '/outer' ? 200 : 404).end('x');
});

server.listen(3000, '127.0.0.1', async () => {
  for (let i = 0; i < 2; i++) await get('/outer');
  server.close();
});

process.on('exit', () => {
  const finished = exporter.getFinishedSpans();
  const title = (span) => span && `${span.kind} ${span.name}`;
  const spans = finished.map((span) => {
    const parent = finished.find((s) => s.spanContext().spanId === span.parentSpanContext?.spanId);
    const attributes = Object.entries(span.attributes).filter(([key]) => !/port$/.test(key));
    return [title(span), title(parent), span.status, attributes];
  });
  const { shortRequests } = ukl.batchStats();
  console.log(JSON.stringify({ spans, shortRequests, ring: ukl.status().ring }));
});
