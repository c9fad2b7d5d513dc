// SPDX-License-Identifier: MIT
//
// Runs a locker.c in the folder given for each name that it hears. "NAME COMMAND" comes in, and
// "NAME ANSWER" goes out.
'use strict';
const { spawn } = require('node:child_process');
const { createInterface } = require('node:readline');

const lockers = new Map();

function start(name) {
  const child = spawn(`${__dirname}/locker`, { cwd: process.argv[2] });
  createInterface(child.stdout).on('line', (answer) => console.log(name, answer));
  child.on('exit', () => console.log(name, 'dead'));
  return lockers.set(name, child).get(name);
}

createInterface(process.stdin).on('line', (line) => {
  const [name, ...command] = line.split(' ');
  (lockers.get(name) ?? start(name)).stdin.write(`${command.join(' ')}\n`);
});
if (__dirname === '/app') console.log('ring', require('ukl').status().ring);
