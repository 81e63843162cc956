import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';

const proseOf = (file) => readFileSync(file, 'utf8').replace(/^( *)```[^]*?^\1```$/gm, '');

const anchorsOf = (file) =>
  [...proseOf(file).matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

/** The links of a page that lead to no file or heading within `root`. */
export function brokenLinks(root, page) {
  return [...proseOf(join(root, page)).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)/g)]
    .filter(([, path, anchor]) => {
      const file = path ? join(root, dirname(page), path) : join(root, page);
      if (relative(root, file).startsWith('..') || !existsSync(file)) return true;
      return anchor !== undefined && !anchorsOf(file).includes(anchor);
    })
    .map(([link]) => `${page}: ${link}`);
}
