// Keeps out of the package what no user's program or editor reads. It runs after tsc, and is safe to repeat.
const { readdirSync, readFileSync, writeFileSync } = require('node:fs');
const { join, resolve } = require('node:path');
const ts = require('typescript');
const { exports: subpaths } = require('../package.json');

const root = join(__dirname, '..');
const dist = join(root, 'dist');
const built = readdirSync(dist, { recursive: true }).sort();

/** The option removeComments would also take the documentation out of the declarations. */
function stripComments() {
  const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed });
  for (const name of built.filter((each) => each.endsWith('.js'))) {
    const file = join(dist, name);
    const text = readFileSync(file, 'utf8');
    const bare = printer.printFile(ts.createSourceFile(file, text, ts.ScriptTarget.Latest));
    if (bare !== text) writeFileSync(file, bare);
  }
}

/** They stay on disk, since an incremental build would not write one again when an export comes to need it. */
function ignoreUnreachedDeclarations() {
  const entries = Object.values(subpaths)
    .filter((file) => file.endsWith('.js'))
    .map((file) => join(root, file.replace(/\.js$/, '.d.ts')));
  const program = ts.createProgram(entries, { module: ts.ModuleKind.Node20, types: [], noLib: true });
  const reached = new Set(program.getSourceFiles().map(({ fileName }) => resolve(fileName)));
  const unreached = built.filter((name) => name.endsWith('.d.ts') && !reached.has(join(dist, name)));
  writeFileSync(
    join(dist, '.npmignore'),
    unreached.map((name) => `/${name.replaceAll('\\', '/')}\n`).join(''),
  );
}

stripComments();
ignoreUnreachedDeclarations();
