// ESLint sees nothing above the folder that it runs in, so `npm run check` runs it from the repository's root.

import js from '@eslint/js';
import globals from 'globals';

export default [
  { ignores: ['**/.*/', '**/venv/'] },
  js.configs.recommended,
  { files: ['tests/**/*.js', 'benches/*.mjs'], languageOptions: { globals: globals.nodeBuiltin } },
  { files: ['web/**/*.js'], languageOptions: { globals: globals.browser } },
  {
    files: ['web/console/**/*.js'],
    rules: {
      eqeqeq: 'error',
      'no-restricted-properties': [
        'error',
        ...['innerHTML', 'outerHTML', 'insertAdjacentHTML'].map((property) => ({
          property,
          message: "Build elements with h(), so that users' text stays text.",
        })),
        { property: 'toFixed', message: 'Amounts are decimal strings. Use format/numbers.js.' },
      ],
      'no-restricted-globals': ['error', { name: 'parseFloat', message: 'Use format/decimal.js.' }],
    },
  },
];
