// AES-SIV (RFC 5297) with exactly one item of associated data, over OpenSSL's AES.
// OpenSSL's own SIV needs its key set again for each value, and refuses an empty one.
#include "ciphers.h"
#include <openssl/crypto.h>
#include <string.h>

enum { KEYSTREAM_BYTES = 64 * BLOCK };

/** What S2V derives from the key and the associated data. */
typedef struct {
  EVP_CIPHER_CTX *aes;
  uint8_t k1[BLOCK];
  uint8_t k2[BLOCK];
  uint8_t state[BLOCK];
} Mac;

static Span text_of(Span value, int header_length) {
  return (Span){value.bytes + header_length + BLOCK, value.length - header_length - BLOCK};
}

static bool set_key(EVP_CIPHER_CTX *aes, const uint8_t *key) {
  return EVP_EncryptInit_ex2(aes, NULL, key, NULL, NULL) == 1;
}

static bool encrypt_blocks(EVP_CIPHER_CTX *aes, uint8_t *blocks, int length) {
  int written = 0;
  return EVP_EncryptUpdate(aes, blocks, &written, blocks, length) == 1 && written == length;
}

static void xor_bytes(uint8_t *restrict target, const uint8_t *restrict source, int length) {
  for (int i = 0; i < length; i++) target[i] ^= source[i];
}

/** Multiplication by x in GF(2^128), without a branch on the secret top bit. */
static void doubled(uint8_t result[BLOCK], const uint8_t block[BLOCK]) {
  int reduction = -(block[0] >> 7) & 0x87;
  for (int i = 0; i < BLOCK - 1; i++) result[i] = (uint8_t)(block[i] << 1 | block[i + 1] >> 7);
  result[BLOCK - 1] = (uint8_t)(block[BLOCK - 1] << 1 ^ reduction);
}

static bool cmac(const Mac *mac, Span message, uint8_t result[BLOCK]) {
  memset(result, 0, BLOCK);
  for (; message.length > BLOCK; message.bytes += BLOCK, message.length -= BLOCK) {
    xor_bytes(result, message.bytes, BLOCK);
    if (!encrypt_blocks(mac->aes, result, BLOCK)) return false;
  }
  xor_bytes(result, message.bytes, message.length);
  if (message.length < BLOCK) result[message.length] ^= 0x80;
  xor_bytes(result, message.length < BLOCK ? mac->k2 : mac->k1, BLOCK);
  return encrypt_blocks(mac->aes, result, BLOCK);
}

/** Sets the first half of the key, and takes S2V as far as the plaintext. The caller wipes `mac`. */
static bool start_mac(Mac *mac, const uint8_t *key, Span associated_data) {
  uint8_t zeros[BLOCK] = {0};
  uint8_t of_data[BLOCK] = {0};
  if (!set_key(mac->aes, key) || !encrypt_blocks(mac->aes, mac->k1, BLOCK)) return false;
  doubled(mac->k1, mac->k1);
  doubled(mac->k2, mac->k1);
  bool works = cmac(mac, (Span){zeros, BLOCK}, mac->state) && cmac(mac, associated_data, of_data);
  doubled(mac->state, mac->state);
  xor_bytes(mac->state, of_data, BLOCK);
  OPENSSL_cleanse(of_data, BLOCK);
  return works;
}

static bool synthetic_iv(const Mac *mac, Span plaintext, uint8_t iv[BLOCK]) {
  if (plaintext.length < BLOCK) {
    doubled(iv, mac->state);
    xor_bytes(iv, plaintext.bytes, plaintext.length);
    iv[plaintext.length] ^= 0x80;
    // The CMAC of exactly one block.
    xor_bytes(iv, mac->k1, BLOCK);
    return encrypt_blocks(mac->aes, iv, BLOCK);
  }
  // The state is mixed into the plaintext where it lies, and then taken out again.
  uint8_t *last_block = plaintext.bytes + plaintext.length - BLOCK;
  xor_bytes(last_block, mac->state, BLOCK);
  bool works = cmac(mac, plaintext, iv);
  xor_bytes(last_block, mac->state, BLOCK);
  return works;
}

/** The IV with two bits cleared, so that adding `block` to its last word never carries. */
static void write_counter(uint8_t counter[BLOCK], const uint8_t iv[BLOCK], uint32_t block) {
  uint32_t last_word = (uint32_t)(iv[12] & 0x7f) << 24 | (uint32_t)(iv[13] << 16 | iv[14] << 8 | iv[15]);
  memcpy(counter, iv, BLOCK);
  counter[8] &= 0x7f;
  for (int i = 0; i < 4; i++) counter[BLOCK - 1 - i] = (uint8_t)((last_word + block) >> 8 * i);
}

/** Counter mode under the second half of the key, which both encrypts and decrypts. */
static bool apply_keystream(EVP_CIPHER_CTX *aes, const uint8_t *key, const Batch *batch) {
  uint8_t keystream[KEYSTREAM_BYTES] = {0};
  bool works = set_key(aes, key + SIV_KEY_BYTES / 2);
  for (int n = 0; works && n < batch->count; n++) {
    Span rest = text_of(batch->values[n], batch->header_length);
    const uint8_t *iv = rest.bytes - BLOCK;
    for (uint32_t block = 0; works && rest.length > 0;) {
      int length = rest.length < KEYSTREAM_BYTES ? rest.length : KEYSTREAM_BYTES;
      int filled = 0;
      for (; filled < length; filled += BLOCK) write_counter(keystream + filled, iv, block++);
      works = encrypt_blocks(aes, keystream, filled);
      xor_bytes(rest.bytes, keystream, length);
      rest = (Span){rest.bytes + length, rest.length - length};
    }
  }
  OPENSSL_cleanse(keystream, sizeof keystream);
  return works;
}

bool siv_encrypt(EVP_CIPHER_CTX *context, const uint8_t *key, Span associated_data, Batch *batch) {
  Mac mac = {.aes = context};
  bool works = start_mac(&mac, key, associated_data);
  for (int n = 0; works && n < batch->count; n++) {
    Span plaintext = text_of(batch->values[n], batch->header_length);
    works = synthetic_iv(&mac, plaintext, plaintext.bytes - BLOCK);
  }
  OPENSSL_cleanse(&mac, sizeof mac);
  return works && apply_keystream(context, key, batch);
}

bool siv_decrypt(EVP_CIPHER_CTX *context, const uint8_t *key, Span associated_data, Batch *batch) {
  Mac mac = {.aes = context};
  uint8_t iv[BLOCK] = {0};
  bool works = apply_keystream(context, key, batch) && start_mac(&mac, key, associated_data);
  for (int n = 0; works && n < batch->count; n++) {
    Span plaintext = text_of(batch->values[n], batch->header_length);
    works = synthetic_iv(&mac, plaintext, iv);
    batch->is_authentic[n] = works && CRYPTO_memcmp(iv, plaintext.bytes - BLOCK, BLOCK) == 0;
    if (!batch->is_authentic[n]) OPENSSL_cleanse(plaintext.bytes, (size_t)plaintext.length);
  }
  OPENSSL_cleanse(&mac, sizeof mac);
  OPENSSL_cleanse(iv, BLOCK);
  return works;
}
