import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { SECTION_NAMES } from '../../src/config/shape';

test('Java knows every top-level setting of a configuration, and no other', () => {
  const path = join(__dirname, '../../java/core/src/main/java/io/tagseal/core/config/Settings.java');
  const [, names] = /root\.only\(([^)]*)\)/.exec(readFileSync(path, 'utf8'));
  expect(JSON.parse(`[${names}]`).sort()).toEqual(SECTION_NAMES.toSorted());
});
