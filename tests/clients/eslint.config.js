// ESLint sees nothing above the folder that it runs in, so `npm run check` runs it from the repository's root.

import js from '@eslint/js';
import globals from 'globals';

export default [
  { ignores: ['**/.*/', '**/venv/'] },
  js.configs.recommended,
  { files: ['tests/**/*.js', 'benches/*.mjs'], languageOptions: { globals: globals.nodeBuiltin } },
  { files: ['src/http/graphiql/page.js'], languageOptions: { globals: globals.browser } },
];
