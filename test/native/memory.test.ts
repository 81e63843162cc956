import { run } from '../services/support/processes';
import { copyOfPackage, node, program } from './support';

// AddressSanitizer would not see what OpenSSL does with a pointer, since Node's copy is built without it.
const underValgrind = (addon) =>
  run('valgrind', [
    ...['--quiet', '--error-exitcode=9', '--exit-on-first-error=yes'],
    ...['--leak-check=full', '--show-leak-kinds=definite', '--errors-for-leak-kinds=definite'],
    ...[process.execPath, program('bounds.js'), addon],
  ]);

const residueOf = async (addon) =>
  Object.values(JSON.parse((await node([program('residue.js'), addon])).stdout));

function damaged(...fault) {
  const copy = copyOfPackage();
  copy.damage(...fault);
  return copy.build();
}

let addon;
beforeAll(async () => (addon = await copyOfPackage().build()));

test('under valgrind, every argument out of range is refused, and no byte outside a value is touched', async () => {
  const { stdout, stderr } = await underValgrind(addon);
  expect(stderr).toBe('');
  expect(JSON.parse(stdout)).toEqual({ accepted: 495, refused: 721 });
}, 600_000);

test('control: valgrind notices an addon that does not check where a value ends', async () => {
  await expect(underValgrind(await damaged('addon.c', 'end > all.length || ', ''))).rejects.toThrow(
    /Invalid (read|write)/,
  );
}, 600_000);

test('once a key is wiped, no copy of it is left in the process', async () => {
  expect(await residueOf(addon)).toEqual(Array(4).fill({ isSeenWhileLive: true, afterWipe: 0 }));
});

test('control: the search finds the key if a context is not wiped', async () => {
  const residue = await residueOf(await damaged('addon.c', 'EVP_CIPHER_CTX_free(context);', ''));
  expect(residue.map(({ afterWipe }) => afterWipe > 0)).toEqual(Array(4).fill(true));
});
