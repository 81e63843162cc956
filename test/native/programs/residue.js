// Uses a key with the addon in argv[2], and counts its copies in this process's memory before and after it is wiped.
// AES keeps the key itself at the start of its schedule, so a context that was left behind shows as a copy.
const { randomFillSync } = require('node:crypto');
const { openSync, readFileSync, readSync } = require('node:fs');

const loaded = { exports: {} };
process.dlopen(loaded, process.argv[2]);
const memory = openSync('/proc/self/mem', 'r');
const chunk = Buffer.alloc(1 << 20);

/** The search holds only the inverse of what it looks for, or it would find itself. */
function copiesOf(inverse) {
  let copies = 0;
  for (const [, from, to] of readFileSync('/proc/self/maps', 'utf8').matchAll(
    /^(\w+)-(\w+) rw-p 0+ 00:00 /gm,
  )) {
    for (let at = parseInt(from, 16); at < parseInt(to, 16); at += chunk.length) {
      let length = 0;
      try {
        length = readSync(memory, chunk, 0, Math.min(chunk.length, parseInt(to, 16) - at), at);
      } catch (error) {
        // V8 may have given these pages back since they were listed.
        if (error.code !== 'EIO') throw error;
      }
      for (
        let i = chunk.indexOf(inverse[0] ^ 255);
        i >= 0 && i < length;
        i = chunk.indexOf(inverse[0] ^ 255, i + 1)
      )
        if (inverse.every((byte, n) => (chunk[i + n] ^ byte) === 255)) copies++;
      chunk.fill(0);
    }
  }
  return copies;
}

const found = {};
for (const name of ['gcmEncrypt', 'gcmDecrypt', 'sivEncrypt', 'sivDecrypt']) {
  const isSiv = name.startsWith('siv');
  const inverse = randomFillSync(Buffer.alloc(isSiv ? 64 : 32)).map((byte) => (byte % 254) + 1);
  // Outside V8's heap, where the collector would leave copies of its own.
  const key = Buffer.from(new ArrayBuffer(inverse.length));
  inverse.forEach((byte, n) => (key[n] = byte ^ 255));
  const associated = isSiv ? Buffer.alloc(1) : 0;
  loaded.exports[name](
    key,
    Buffer.alloc(99),
    Int32Array.of(0),
    Int32Array.of(99),
    0,
    1,
    0,
    associated,
    Buffer.alloc(1),
  );
  const halves = isSiv ? [inverse.subarray(0, 32), inverse.subarray(32)] : [inverse];
  const count = () => halves.reduce((sum, half) => sum + copiesOf(half), 0);
  const isSeenWhileLive = count() >= halves.length;
  key.fill(0);
  found[name] = { isSeenWhileLive, afterWipe: count() };
}
console.log(JSON.stringify(found));
