import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { checkConfig } from '../src/config/shape';
import { scratch } from './support/cli';
import { followBlocks, followCommands, followProgram, newProject } from './support/follow';
import { brokenLinks } from './support/links';
import { blocksOf, pagesIn } from './support/samples';

const root = join(__dirname, '..');
const manual = pagesIn().filter((page) => !page.startsWith('examples/'));
const having = (isWanted) => manual.filter((page) => blocksOf(page).some(isWanted));
const isProgram = ({ fence, file }) => fence === 'js' && !file;
const isCommand = ({ fence, file }) => /^sh( fails)?$/.test(fence) && !file;
// A file of tenants has the same language, and is checked by the commands that read it.
const isSettings = ({ fence, file }) => fence.startsWith('yaml') && !file?.startsWith('tenants.');

test.concurrent.each(having(isProgram))(
  'the JavaScript in %s runs, and prints what is shown',
  async (page) => {
    await expect(followProgram(page)).resolves.toBeDefined();
  },
);

test.concurrent.each(having(isCommand))(
  'the commands in %s succeed, and print what is shown',
  async (page) => {
    await expect(followCommands(page)).resolves.toBeDefined();
  },
);

test.each(having(isSettings))('the settings in %s are valid', (page) => {
  for (const { code } of blocksOf(page).filter(isSettings))
    expect(() => checkConfig(parse(code))).not.toThrow();
});

describe('no sample escapes the tests', () => {
  const tests = readdirSync(join(root, 'test'), { recursive: true })
    .filter((name) => /\.[jt]s$/.test(name) && !name.startsWith('fixtures'))
    .map((name) => readFileSync(join(root, 'test', name), 'utf8').replace(/\(\s+/g, '('))
    .join('\n');

  test.each(manual)('in %s', (page) => {
    const blocks = blocksOf(page);
    const isFollowed = (block) => {
      if (isProgram(block) || isCommand(block) || isSettings(block)) return true;
      if (
        block.file &&
        !block.fence.includes(' services') &&
        blocks.some((b) => isProgram(b) || isCommand(b))
      )
        return true;
      if ((block.file || block.fence.startsWith('sh ')) && tests.includes(`followWithServices('${page}'`))
        return true;
      return [`samplesOf('${page}', '${block.fence}')`, `blocksOf('${page}')`].some((call) =>
        tests.includes(call),
      );
    };
    const isProse = ({ fence, code }) => fence === 'text' && !/^(\$|npm|npx|node|tagseal) /m.test(code);
    expect(blocks.filter((block) => !isProse(block) && !isFollowed(block))).toEqual([]);
    // Output in a comment would never be compared.
    expect(blocks.filter(({ code }) => /(console\.log|logger\.info)\(.*\); *\/\//.test(code))).toEqual([]);
  });
});

describe('the checks themselves', () => {
  const follow = (fence, code, output?) => followBlocks([{ fence, code, output }], { cwd: newProject() });

  test('a sample fails if it prints something else, or ends otherwise than the page says', async () => {
    await expect(follow('sh', 'echo a 1; echo b\n', 'a …\n…\n')).resolves.toBe('a 1\nb\n');
    await expect(follow('sh', 'echo a 1; echo b\n', 'a …\n')).rejects.toThrow('toBe');
    await expect(follow('sh', 'echo a.\n', '..\n')).rejects.toThrow('toBe');
    await expect(follow('sh', 'false\necho a\n')).rejects.toThrow('ended with 1');
    await expect(follow('sh fails', 'true\n')).rejects.toThrow('did not fail');
  });

  test('a link is broken if it names no file, no heading, or a place outside', () => {
    const folder = scratch({ 'a.md': '# A b\n[1](#a-b) [2](a.md#c) [3](b.md) [4](..)' });
    expect(brokenLinks(folder, 'a.md')).toEqual(['a.md: ](a.md#c)', 'a.md: ](b.md)', 'a.md: ](..)']);
  });
});

test.each(pagesIn())('the links in %s lead somewhere', (page) => {
  expect(brokenLinks(root, page)).toEqual([]);
});

test('the README lists every page', () => {
  const readme = readFileSync(join(root, 'README.md'), 'utf8');
  expect(manual.filter((page) => page !== 'README.md' && !readme.includes(`](${page})`))).toEqual([]);
});

test('the page of errors has every code', () => {
  const codes = readFileSync(join(root, 'src/errors.ts'), 'utf8').match(/(?<=\| ')[A-Z_]+/g);
  const page = readFileSync(join(root, 'docs/reference/errors.md'), 'utf8');
  expect(codes).toContain('KEY_DENIED');
  expect(codes.filter((code) => !page.includes(`| \`${code}\``))).toEqual([]);
});

test.each(['architecture', 'walkthrough'])('the files that the %s names exist', (name) => {
  const files = readFileSync(join(root, `docs/internals/${name}.md`), 'utf8').match(
    /(?<=`)(src|test|java)\/[^`]*/g,
  );
  expect(files.length).toBeGreaterThan(5);
  expect(files.filter((file) => !existsSync(join(root, file)))).toEqual([]);
});

test('the walkthrough names only functions that its eight files have', () => {
  const page = readFileSync(join(root, 'docs/internals/walkthrough.md'), 'utf8');
  const sections = [...page.matchAll(/^### \d\. `(.*)`\n([^]*?)(?=^##)/gm)];
  expect(sections).toHaveLength(8);
  const code = sections.map(([, file]) => readFileSync(join(root, file), 'utf8')).join();
  const names = sections.flatMap(([, , text]) => text.match(/(?<=`)(#\w+|[a-z]+[A-Z]\w*)(?=`)/g));
  expect(names.filter((name) => !code.includes(name))).toEqual([]);
});
