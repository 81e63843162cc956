// Calls the addon in argv[2] with arguments in and out of range, for a memory checker to watch. Each array is an
// allocation of its own, so a byte too far is a byte outside it.
const assert = require('node:assert');

const loaded = { exports: {} };
process.dlopen(loaded, process.argv[2]);

const own = (length, fill = 7) => Buffer.allocUnsafeSlow(length).fill(fill);
const offsets = (...values) => Int32Array.from(values);
const HEADER = 5;
const counts = { accepted: 0, refused: 0 };

function detached() {
  const bytes = new Uint8Array(100);
  structuredClone(bytes.buffer, { transfer: [bytes.buffer] });
  return bytes;
}

const NO_COUNTS = [-1, 0.5, NaN, Infinity, 2 ** 31, 2 ** 32, 2 ** 32 + 1, '1', 1n, null, undefined, {}];
const NO_ARRAYS = [
  null,
  undefined,
  1,
  'text',
  [0, 50],
  new ArrayBuffer(100),
  new Float64Array(100),
  detached(),
];
const [LEAST, MOST] = [-(2 ** 31), 2 ** 31 - 1];

function faultsOf(isSiv, overhead) {
  return {
    key: [...NO_ARRAYS, ...[0, 15, 24, 33, 63, 65, isSiv ? 32 : 64].map((length) => own(length))],
    bytes: [...NO_ARRAYS, own(0), own(99), own(100).subarray(1), new Int32Array(100)],
    starts: [
      ...NO_ARRAYS,
      own(8),
      offsets(0),
      ...[-1, LEAST, MOST, 101, 101 - HEADER - overhead].map((n) => offsets(0, n)),
    ],
    ends: [
      ...NO_ARRAYS,
      own(8),
      offsets(50),
      ...[101, 116, -1, LEAST, MOST, 49, 49 + HEADER + overhead].map((n) => offsets(50, n)),
    ],
    from: [...NO_COUNTS, 2, 3],
    to: [...NO_COUNTS, 0, 3, 129],
    headerLength: [...NO_COUNTS, 51 - overhead, 100, 101, MOST],
    associated: isSiv ? NO_ARRAYS.slice(0, -1) : [...NO_COUNTS, HEADER + 1, MOST],
    isAuthentic: [...NO_ARRAYS, own(1)],
  };
}

for (const [cipher, keyBytes] of [
  ['gcm', 16],
  ['gcm', 32],
  ['siv', 64],
]) {
  const isSiv = cipher === 'siv';
  const overhead = isSiv ? 16 : 28;
  const call = (direction, changes) => {
    const args = {
      ...{
        key: own(keyBytes),
        bytes: own(100),
        starts: offsets(0, 50),
        ends: offsets(50, 100),
        from: 0,
        to: 2,
      },
      ...{ headerLength: HEADER, associated: isSiv ? own(3) : HEADER, isAuthentic: own(2), ...changes },
    };
    loaded.exports[cipher + direction](...Object.values(args));
    counts.accepted++;
    return args;
  };

  // Values that end at the last byte of their buffer, and a full group.
  for (const length of [...Array(50).keys(), 1023, 1024, 1025, 2049]) {
    const size = HEADER + overhead + length;
    const one = { bytes: own(size), starts: offsets(0), ends: offsets(size), to: 1, isAuthentic: own(1) };
    if (isSiv) one.associated = own(length);
    call('Encrypt', one);
    assert.equal(call('Decrypt', one).isAuthentic[0], 1);
    one.bytes[HEADER] ^= 1;
    assert.equal(call('Decrypt', one).isAuthentic[0], 0);
    assert.deepEqual(
      one.bytes.subarray(HEADER + (isSiv ? 16 : 12)).subarray(0, length),
      Buffer.alloc(length),
    );
  }
  const starts = Int32Array.from({ length: 129 }, (_, n) => 40 * n);
  const many = { bytes: own(129 * 40), starts, ends: starts.map((n) => n + 40), isAuthentic: own(129) };
  call('Encrypt', { ...many, to: 128 });
  assert.deepEqual(
    call('Decrypt', { ...many, from: 1, to: 128 }).isAuthentic,
    Buffer.concat([own(1), own(127, 1), own(1)]),
  );
  assert.throws(() => call('Encrypt', { ...many, to: 129 }), RangeError);

  // The offsets lie in the very bytes that are encrypted, and the values overlap.
  const shared = own(100);
  const within = (at, values) => Object.assign(new Int32Array(shared.buffer, at, 2), values);
  call('Encrypt', { bytes: shared, starts: within(24, [0, 10]), ends: within(32, [100, 100]) });

  for (const direction of ['Encrypt', 'Decrypt']) {
    assert.throws(() => loaded.exports[cipher + direction](), RangeError);
    for (const [name, faults] of Object.entries(faultsOf(isSiv, overhead))) {
      if (name === 'isAuthentic' && direction === 'Encrypt') continue;
      faults.forEach((fault, index) => {
        const bytes = own(100);
        assert.throws(
          () => call(direction, { bytes, [name]: fault }),
          RangeError,
          `${cipher} ${name} ${index}`,
        );
        assert.deepEqual(bytes, own(100));
        counts.refused++;
      });
    }
  }
}
console.log(JSON.stringify(counts));
