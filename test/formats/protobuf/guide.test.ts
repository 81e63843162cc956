import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { tagsealOk } from '../../support/cli';
import { followBlocks, newProject } from '../../support/follow';
import { blocksOf } from '../../support/samples';

const FIXTURES = join(__dirname, '../../fixtures/generated');
const blocks = blocksOf('docs/guides/generated-protobuf.md');
const codecs = blocks.filter(({ file }) => file === 'codec.ts');
/** In the order of the guide: each generator's code, and the name under which the guide imports it. */
const GENERATED = [
  ['ts-proto-unions/shop.ts', 'shop.js'],
  ['protobuf-es/shop_pb.js', 'shop_pb.js'],
  ['protobufjs.js', 'shop.js'],
];

test("the guide's schema is a part of the one that the code was generated from", () => {
  const lines = blocks.find(({ file }) => file === 'shop.proto').code.split('\n');
  expect(readFileSync(join(FIXTURES, 'shop.proto'), 'utf8').split('\n')).toEqual(
    expect.arrayContaining(lines),
  );
  expect(codecs).toHaveLength(GENERATED.length);
});

test.each(GENERATED.map((each, index) => [...each, codecs[index]]))(
  'the guide to generated code can be followed with %s',
  async (source, name, codec) => {
    const cwd = newProject();
    await tagsealOk('init', { cwd });
    const outfile = join(cwd, 'generated', name);
    buildSync({
      entryPoints: [join(FIXTURES, source)],
      outfile,
      bundle: true,
      packages: 'external',
      format: 'cjs',
    });
    const chosen = blocks.filter((block) => block === codec || !codecs.includes(block));
    await expect(followBlocks(chosen, { cwd })).resolves.toContain('In clear: false');
  },
);
