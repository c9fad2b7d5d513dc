// SPDX-License-Identifier: MIT
// The ways in which other code looks at an exchange, before its handler runs and after.
'use strict';

function listen(note, name, emitter, events) {
  for (const event of events) emitter.on(event, (arg) => note(name, event, arg?.code));
}

const request = (req, res, note) => listen(note, 'req', req, ['end', 'close', 'aborted', 'error']);
const response = (req, res, note) => listen(note, 'res', res, ['prefinish', 'finish', 'close']);

function both(...args) {
  request(...args);
  response(...args);
}

function readable(req, res, note) {
  req.once('readable', () => note('readable', req.readableLength));
}

/** Shows in which of the next ticks or microtasks each thing happens. */
function polls(defer) {
  return function poll(req, res, note, storage, left = 9) {
    const { complete, readableEnded, destroyed, closed, socket } = req;
    note(complete, readableEnded, destroyed, closed, res.writableFinished, res.closed);
    note(socket?.timeout, socket?.bytesWritten, res.socket === null);
    if (left > 0) defer(() => poll(req, res, note, storage, left - 1));
  };
}

const tick = (fn) => process.nextTick(fn);
const after =
  (defer, watch) =>
  (...args) =>
    defer(() => watch(...args));

/** As a request logger does. */
const onFinish = (watch) => (req, res, note, storage) =>
  res.on('finish', () => {
    note('finish', req.readableFlowing, req.readableEnded, req.listenerCount('end'));
    watch(req, res, note, storage);
  });

const enters = (req, res, note, storage) => storage?.enterWith(`entered ${req.url}`);

const WATCHERS = {
  request: { before: request },
  response: { before: response },
  both: { before: both },
  socket: { before: (req, res, note) => listen(note, 'own', req.socket, ['prefinish', 'finish']) },
  closesIdle: { after: after(queueMicrotask, (req) => req.socket?.server.closeIdleConnections()) },
  finish: { before: onFinish(() => {}) },
  requestAtFinish: { before: onFinish(request) },
  responseAtFinish: { before: onFinish(response) },
  ticksAtFinish: { before: onFinish(polls(tick)) },
  microtasksAtFinish: { before: onFinish(polls(queueMicrotask)) },
  requestInTick: { before: after(tick, request) },
  responseAfter: { after: response },
  responseInTick: { after: after(tick, response) },
  bothInMicrotask: { after: after(queueMicrotask, both) },
  readableAfter: { after: readable },
  readableInTick: { before: after(tick, readable) },
  readableInLateTick: { after: after(tick, readable) },
  readableInMicrotask: { before: after(queueMicrotask, readable) },
  ticks: { after: polls(tick) },
  earlyTicks: { before: polls(tick) },
  microtasks: { after: polls(queueMicrotask) },
  enters: { before: enters },
  entersOnData: { before: (req, ...rest) => req.on('data', () => enters(req, ...rest)) },
  entersAndListens: { before: both, after: enters },
};

module.exports = { WATCHERS, listen };
