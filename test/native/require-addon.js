// Without this, a missing build would let the suites pass on Node's ciphers a second time.
if (require('../../src/ciphers/native/backend').cipherBackend() !== 'native')
  throw new Error('These tests need the native ciphers. Use npm run test:native, without TAGSEAL_NATIVE=0.');
