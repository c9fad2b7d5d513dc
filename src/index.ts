// SPDX-License-Identifier: MIT
// For programs that name dist/index.js by its path. `ukl` itself resolves to lib/.
export * from './lib';
