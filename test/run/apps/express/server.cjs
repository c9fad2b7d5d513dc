// SPDX-License-Identifier: MIT
const express = require('express');

express()
  .use(express.static('public'), express.json())
  .post('/sum', ({ body }, response) => response.json({ sum: body.a + body.b }))
  .listen(3000, () => console.log('listening'));
