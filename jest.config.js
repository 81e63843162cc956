const { availableParallelism } = require('node:os');
const { exports: subpaths } = require('./package.json');

// Tests import the package by its public names, which lead to the source.
const moduleNameMapper = Object.fromEntries(
  Object.entries(subpaths)
    .filter(([, file]) => file.startsWith('./dist/'))
    .map(([subpath, file]) => [
      `^tagseal${subpath.slice(1)}$`,
      file.replace('./dist', '<rootDir>/src').replace(/\.js$/, '.ts'),
    ]),
);

const project = (displayName, testMatch, testPathIgnorePatterns = []) => ({
  displayName,
  testMatch,
  testPathIgnorePatterns,
  roots: ['<rootDir>/src', '<rootDir>/test'],
  moduleNameMapper,
  setupFiles: ['<rootDir>/test/support/loopback-only.js'],
  transform: { '\\.[jt]s$': ['@swc/jest', { jsc: { target: 'es2022', parser: { syntax: 'typescript' } } }] },
  transformIgnorePatterns: ['/node_modules/(?!hyparquet|cborg|@noble)', '<rootDir>/dist/'],
});

// The suites that say whether the ciphers are right: known answers, other writers' bytes, and altered values.
const CIPHER_SUITES = [
  'protection/**/*',
  'released',
  'records/reading',
  'fuzz/{records,values}',
  'authentic/{forgeries,sealed-headers}',
  'keys/{admin,domains,planted}',
  'integrations/kryptonite/*',
];
const native = project(
  'native',
  ['native/*', ...CIPHER_SUITES].map((name) => `<rootDir>/test/${name}.test.ts`),
);
native.setupFiles.push('<rootDir>/test/native/require-addon.js');

module.exports = {
  testTimeout: 120_000,
  // Jest's default leaves a core idle, which is half of a small machine.
  maxWorkers: Math.min(availableParallelism(), 8),
  projects: [
    project('unit', ['<rootDir>/test/**/*.test.ts'], ['<rootDir>/test/(services|long|native)/']),
    project('services', ['<rootDir>/test/services/**/*.test.ts']),
    native,
    project('long', ['<rootDir>/test/long/**/*.test.ts']),
  ],
};
