// SPDX-License-Identifier: MIT
// A preload. It answers each message of its parent with how often each function has been called
// since the last. V8 does the counting, so nothing is replaced that the batched path could notice.
'use strict';
const { Session } = require('node:inspector');

const session = new Session();
session.connect();
session.post('Profiler.enable');
session.post('Profiler.startPreciseCoverage', { callCount: true });

process.on('message', () =>
  session.post('Profiler.takePreciseCoverage', (_, { result }) =>
    process.send(
      result.flatMap(({ url, functions }) =>
        functions.map(({ functionName: name, ranges: [{ count }] }) => ({ url, name, count })),
      ),
    ),
  ),
);
