// SPDX-License-Identifier: MIT
import t from 'tap';
import '../../dist/typescript/register.js';

const { chooseCases } = await import('../../bench/lib/cases.mts');

const names = ['https', 'post', 'postgres', 'http2'];

t.same(chooseCases(names, ''), names, 'by default, every case');
t.same(chooseCases(names, 'post'), ['post'], 'a whole name chooses that case alone');
t.same(chooseCases(names, 'http'), ['https', 'http2'], 'a start chooses all that have it');
t.same(chooseCases(names, 'post,https,pos'), names.slice(0, 3), 'each once, in the usual order');
t.throws(() => chooseCases(names, 'post,redis'), { message: /"redis"/, fix: /https, post/ });
