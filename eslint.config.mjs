// SPDX-License-Identifier: MIT
import { dirname, relative, resolve } from 'node:path';
import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** A rule: no relative import leaves `folder`. */
const stayInside = (folder) => ({
  create: (context) => ({
    ':matches(ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration) > Literal.source'(
      node,
    ) {
      const target = resolve(dirname(context.filename), node.value);
      if (relative(resolve(import.meta.dirname, folder), target).startsWith('..')) {
        context.report({ node, message: `Nothing in ${folder} may import from outside it.` });
      }
    },
  }),
});

export default defineConfig(
  globalIgnores(['dist/', '**/build/', 'prebuilds/', '.tap/']),
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    linterOptions: { reportUnusedDisableDirectives: 'error' },
    rules: { eqeqeq: ['error', 'smart'], 'no-var': 'error', 'prefer-const': 'error' },
  },
  {
    files: ['**/*.{ts,mts}'],
    extends: [typescript.configs.recommended],
  },
  {
    files: ['src/**/*.{ts,mts}'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/await-thenable': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': 'error',
    },
  },
  {
    // Only the CLI prints.
    files: ['src/**/*.{ts,mts}'],
    ignores: ['src/cli/**'],
    rules: { 'no-console': 'error' },
  },
  {
    // The library goes into every image, and must not drag the tooling in.
    files: ['src/lib/**/*.ts'],
    plugins: { ukl: { rules: { 'stay-inside': stayInside('src/lib') } } },
    rules: { 'ukl/stay-inside': 'error' },
  },
  {
    files: ['{bench,harness}/**/*.{mjs,mts}'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [
            { regex: '/test/', message: 'What tests and benchmarks share is in harness/.' },
          ],
        },
      ],
    },
  },
);
