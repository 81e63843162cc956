// Reads the built declarations as an editor does. Each public name needs a comment, and each call an example that compiles.
import { join } from 'node:path';
import { exports as subpaths } from '../package.json';

// Jest's own loader takes seconds over the compiler.
const ts = process.getBuiltinModule('node:module').createRequire(__filename)('typescript');
const ROOT = join(__dirname, '..').replaceAll('\\', '/');

/** Users implement these, or pass in another library's, and only Tagseal calls their methods. */
const IMPLEMENTED =
  /^(Codec|WithCodec|KeyStore|KmsDriver|KmsKey|Route|Postgres(Pool|Client)|(Producer|Consumer)Like|VaultKmsSettings)\./;
/** The members of these only steer the compiler: no value has them. */
const TYPE_HELPERS = /^(Always|Checked|CheckedTopics|KeyPart|ViewsFor)\./;

/** What an example may use without declaring it, besides the package's exports. */
const PRELUDE = `
import assert from 'node:assert';
import { randomBytes } from 'node:crypto';
import { appendFileSync, readFileSync } from 'node:fs';
import type { Kafka, KafkaMessage } from 'kafkajs';
import pino from 'pino';
interface Order { id: string; email: string }
interface Topics { orders: Order }
declare const seal: TagSeal, testSeal: TestSeal, kafka: Kafka, logger: pino.Logger;
declare const producer: SealingProducer<Order>, consumer: OpeningConsumer<Order>;
declare const registry: RestRegistry, embedded: EmbeddedRegistry, server: RegistryServer;
declare const kafkajsRegistry: SchemaRegistry, kryptonite: Kryptonite, lake: EncryptedParquet, cipher: FpeCipher;
declare const order: Order, orders: Order[], message: KafkaMessage, messages: KafkaMessage[];
declare const bytes: Buffer, sealed: Sealed, schema: string, text: string, id: number, guid: string;
declare const OrderCodec: { encode(order: Order): Uint8Array; decode(bytes: Uint8Array): Order };
`;

const options = { strict: true, skipLibCheck: true, module: ts.ModuleKind.Preserve, types: ['node'] };
const host = ts.createCompilerHost(options);
const parsed = new Map();
const parse = host.getSourceFile;
host.fileExists = (name) => parsed.get(name) !== undefined || ts.sys.fileExists(name);
host.getSourceFile = (name, ...rest) => parsed.get(name) ?? parsed.set(name, parse(name, ...rest)).get(name);

/** Gives the compiler a file that is not on disk. */
function virtual(name, text) {
  const path = `${ROOT}/dist/${name}`;
  parsed.set(path, ts.createSourceFile(path, text, ts.ScriptTarget.Latest, true));
  return path;
}

/** Finds what the files export, and each declaration of ours that the exports lead to. */
function publicApi(files) {
  const program = ts.createProgram(files, options, host);
  const checker = program.getTypeChecker();
  const declarationsOf = (symbol) =>
    (symbol?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)?.declarations ?? [];
  const exports = files.flatMap((file) =>
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
      .map((symbol) => ({ file, name: symbol.name, declarations: declarationsOf(symbol) })),
  );
  const exported = new Set(exports.flatMap(({ declarations }) => declarations));
  const reached = new Set(exported);
  function follow(node) {
    for (const each of ts.isIdentifier(node) ? declarationsOf(checker.getSymbolAtLocation(node)) : []) {
      const isTopLevel = each.parent && (ts.isSourceFile(each.parent) || ts.isVariableDeclaration(each));
      if (isTopLevel && each.getSourceFile().fileName.startsWith(`${ROOT}/dist/`)) reached.add(each);
    }
    ts.forEachChild(node, follow);
  }
  reached.forEach(follow);
  return { checker, exports, exported, reached };
}

/** Lists the public members below a node, at any depth, with an entry for each overload. */
function membersOf(node, path) {
  const isPrivate =
    (node.name && ts.isPrivateIdentifier(node.name)) ||
    ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Private;
  // The objects in a type's condition, and in the arguments of `Written`, are patterns that no value has.
  if (isPrivate || node.typeName?.text === 'Written') return [];
  const children = [];
  if (ts.isConditionalTypeNode(node)) children.push(node.trueType, node.falseType);
  else ts.forEachChild(node, (child) => void children.push(child));
  const isMember = ts.isClassElement(node) || ts.isTypeElement(node);
  const name = isMember ? `${path}.${node.name?.getText() ?? ts.SyntaxKind[node.kind]}` : path;
  return [...(isMember ? [{ name, node }] : []), ...children.flatMap((child) => membersOf(child, name))];
}

/** Compiles the examples in one file, each in a function of its own, and returns the errors. */
function compile(examples, exports) {
  const files = new Map(exports.map(({ name, file }) => [name, file.replace(/\.d\.ts$/, '')]));
  let source = [...files].map(([name, file]) => `import { ${name} } from '${file}';\n`).join('') + PRELUDE;
  const starts = examples.map(({ code }) => {
    const start = source.length;
    source += `void async function () {\n${code}\n};\n`;
    return start;
  });
  const path = virtual('examples.ts', source);
  const program = ts.createProgram([path], options, host);
  const file = program.getSourceFile(path);
  return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map((error) => {
    const name = examples[starts.findLastIndex((start) => start <= error.start)]?.name ?? 'the prelude';
    return `${name}: ${ts.flattenDiagnosticMessageText(error.messageText, ' ')}`;
  });
}

function review(files) {
  const { checker, exports, exported, reached } = publicApi(files);
  const items = [...reached].flatMap((node) => [
    ...(exported.has(node) ? [{ name: node.name.text, node }] : []),
    ...membersOf(node, node.name.text).filter(({ name }) => !TYPE_HELPERS.test(name)),
  ]);
  const [noComment, noExample, examples] = [[], [], []];
  for (const { name, node } of items) {
    const isSignature = ts.isFunctionLike(node) && !ts.isAccessor(node);
    const shown = isSignature ? checker.getSignatureFromDeclaration(node) : node.symbol;
    if (!ts.displayPartsToString(shown.getDocumentationComment(checker)).trim()) noComment.push(name);

    const own = ts.getJSDocTags(node).filter(({ tagName, comment }) => tagName.text === 'example' && comment);
    examples.push(...own.map(({ comment }) => ({ name, code: comment })));
    const isCall = ts.isVariableDeclaration(node)
      ? checker.getTypeAtLocation(node).getCallSignatures().length > 0
      : isSignature && !ts.isIndexSignatureDeclaration(node);
    // Only the runtime calls a method whose name is a symbol.
    const isUsers = !IMPLEMENTED.test(name) && !(node.name && ts.isComputedPropertyName(node.name));
    if (isCall && isUsers && own.length === 0) noExample.push(name);
  }
  return { names: items.map(({ name }) => name), noComment, noExample, broken: compile(examples, exports) };
}

const entries = Object.values(subpaths)
  .filter((file) => file.endsWith('.js'))
  .map((file) => `${ROOT}${file.slice(1).replace(/\.js$/, '.d.ts')}`);

test('every public name has a comment, and every call an example that compiles', () => {
  const { names, ...faults } = review(entries);
  expect(names).toEqual(expect.arrayContaining(['KeyAdmin.shred', 'Settings.cache.keyTtl']));
  expect(faults).toEqual({ noComment: [], noExample: [], broken: [] });
});

test('control: a missing comment, a missing example and a wrong example are each found', () => {
  const control = virtual(
    'control.d.ts',
    `interface Unexported {
       /** Has a comment. */
       nested: { bare: string };
     }
     export type Bare = string;
     /**
      * Has an example.
      * @example overloaded(1, 2);
      */
     export function overloaded(options: Unexported): void;
     export function overloaded(): void;
     export {};`,
  );
  const { noComment, noExample, broken } = review([...entries, control]);
  expect(noComment.sort()).toEqual(['Bare', 'Unexported.nested.bare', 'overloaded']);
  expect(noExample).toEqual(['overloaded']);
  expect(broken).toEqual([expect.stringMatching(/^overloaded: Expected 0-1 arguments/)]);
});
