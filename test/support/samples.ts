// Reads the code blocks of the manual. docs/internals/architecture.md says what each kind of fence means.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const ROOT = join(__dirname, '../..');

/** Every page of the manual in a checkout or an installed package, as a path from its root. */
export function pagesIn(root = ROOT) {
  const below = (folder) =>
    readdirSync(join(root, folder), { recursive: true }).map((name) => `${folder}/${name}`);
  return ['README.md', 'SECURITY.md', ...below('docs'), ...below('examples')].filter((page) =>
    page.endsWith('.md'),
  );
}

/**
 * A page's code blocks in order, as `{ fence, file, code, output }`. `file` is the name in `title="…"`, and
 * `output` is the `text output` block that follows, if one does.
 */
export function blocksOf(page) {
  const blocks = [];
  const text = readFileSync(join(ROOT, page), 'utf8');
  for (const [, indent, label, indented] of text.matchAll(/^( *)```(.*)\n([^]*?)^\1```$/gm)) {
    const code = indented.replace(new RegExp(`^${indent}`, 'gm'), '');
    const [, fence, file] = /^(.*?)(?: title="(.*)")?$/.exec(label);
    if (fence === 'text output') blocks.at(-1).output = code;
    else blocks.push({ fence, file, code });
  }
  return blocks;
}

/** The code of a page's blocks whose fence, less any title, says exactly `fence`. */
export function samplesOf(page, fence) {
  return blocksOf(page)
    .filter((block) => block.fence === fence)
    .map(({ code }) => code);
}

/** Checks what a sample printed. On the page, `…` stands for any text, and on a line of its own for any lines. */
export function expectPrinted(printed, shown) {
  const tidy = (text) => `${text.trim()}\n`.replace(/ +$/gm, '').replace(/ +/g, ' ');
  const pattern = tidy(shown)
    .replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
    .replace(/^ ?…\n/gm, '(?:.*\n)*')
    .replaceAll('…', '.*');
  // Comparing the two texts gives a better report than a pattern does.
  if (!new RegExp(`^${pattern}$`).test(tidy(printed))) expect(printed).toBe(shown);
}
