const js = require('@eslint/js');
const { join } = require('node:path');
const ts = require('typescript-eslint');

const SHAPE = {
  root: join(__dirname, 'src'),
  // A folder or file of src/ may import from its own row and from those above it in this list.
  layers: [
    ['printable'],
    ['errors'],
    ['util'],
    ['settings', 'derive-settings', 'header-settings', 'monitor', 'leniency', 'net', 'ciphers', 'values'],
    ['registry', 'kms', 'kafka', 'broker'],
    ['formats', 'stores', 'confluent-settings'],
    ['keys'],
    ['policy'],
    ['schemas', 'protection'],
    ['records', 'explain'],
    ['engine'],
    ['call-arguments', 'idle-settings', 'record-calls', 'tag-seal', 'index'],
    ['config', 'integrations'],
    ['testing', 'cli'],
  ],
  core: ['policy', 'schemas', 'protection', 'records', 'explain', 'engine'],
  // What code outside the core may import from it: the engine, and the public `tagseal/confluent`.
  entries: ['engine', 'protection/confluent/index'],
};

module.exports = ts.config(
  { ignores: ['**/dist', 'coverage', 'java', 'test/fixtures/generated', 'examples/payments/src/topics.ts'] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    rules: {
      'no-undef': 'off',
      '@typescript-eslint/no-require-imports': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true, argsIgnorePattern: '^_' }],
    },
  },
  {
    files: ['src/**/*.ts', 'examples/payments/src/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: __dirname } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-require-imports': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true, argsIgnorePattern: '^_' }],
      // An async function with no await still turns a throw into a rejection.
      '@typescript-eslint/require-await': 'off',
    },
  },
  {
    files: ['src/**/*.ts'],
    plugins: { tagseal: { rules: { imports: require('./scripts/eslint-imports') } } },
    rules: { 'tagseal/imports': ['error', SHAPE] },
  },
);
