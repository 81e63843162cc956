// AES-SIV (RFC 5297) with exactly one item of associated data, over OpenSSL's AES. OpenSSL's own SIV needs its key
// set again for each value. A call into OpenSSL costs more than a block does, so many values share each call.
#include "ciphers.h"
#include <openssl/crypto.h>
#include <string.h>

typedef struct {
  uint8_t bytes[BLOCK];
} Block;

/** What S2V derives from the key and the associated data. */
typedef struct {
  EVP_CIPHER_CTX *aes;
  /** CMAC's two subkeys. */
  Block k1;
  Block k2;
  /** S2V's state after the associated data. */
  Block state;
  /** What the last block of a plaintext gets in place of a subkey, if that is all of it and not full. */
  Block short_mask;
} Mac;

/** Counter blocks that wait to be encrypted together, and the bytes that each is for. */
typedef struct {
  Block blocks[GROUP];
  Span targets[GROUP];
  int count;
} Keystream;

static Span text_of(const Batch *batch, int n) {
  int before = batch->header_length + BLOCK;
  return (Span){batch->values[n].bytes + before, batch->values[n].length - before};
}

/** Up to one block of the text, from `start` on. */
static Span block_at(Span text, int start) {
  return (Span){text.bytes + start, text.length - start < BLOCK ? text.length - start : BLOCK};
}

static bool set_key(EVP_CIPHER_CTX *aes, const uint8_t *key) {
  return EVP_EncryptInit_ex2(aes, NULL, key, NULL, NULL) == 1;
}

static bool encrypt_blocks(EVP_CIPHER_CTX *aes, Block *blocks, int count) {
  int written = 0;
  uint8_t *bytes = (uint8_t *)blocks;
  return EVP_EncryptUpdate(aes, bytes, &written, bytes, count * BLOCK) == 1 && written == count * BLOCK;
}

static void xor_bytes(uint8_t *restrict target, const uint8_t *restrict source, int length) {
  // The compiler makes one instruction of a loop whose length it knows.
  if (length == BLOCK)
    for (int i = 0; i < BLOCK; i++) target[i] ^= source[i];
  else
    for (int i = 0; i < length; i++) target[i] ^= source[i];
}

/** Multiplication by x in GF(2^128), without a branch on the secret top bit. */
static void double_into(Block *result, const Block *block) {
  const uint8_t *bytes = block->bytes;
  int reduction = -(bytes[0] >> 7) & 0x87;
  for (int i = 0; i < BLOCK - 1; i++) result->bytes[i] = (uint8_t)(bytes[i] << 1 | bytes[i + 1] >> 7);
  result->bytes[BLOCK - 1] = (uint8_t)(bytes[BLOCK - 1] << 1 ^ reduction);
}

/** Adds a message's next block to its CMAC. If it is the last and is not full, it gets `mask`. */
static void absorb(const Mac *mac, Block *chain, Span message, int start, const Block *mask) {
  Span block = block_at(message, start);
  xor_bytes(chain->bytes, block.bytes, block.length);
  if (message.length - start > BLOCK) return;
  xor_bytes(chain->bytes, block.length < BLOCK ? mask->bytes : mac->k1.bytes, BLOCK);
  if (block.length < BLOCK) chain->bytes[block.length] ^= 0x80;
}

/** `result` starts as zeros. */
static bool cmac(const Mac *mac, Span message, Block *result) {
  for (int start = 0;; start += BLOCK) {
    absorb(mac, result, message, start, &mac->k2);
    if (!encrypt_blocks(mac->aes, result, 1)) return false;
    if (message.length - start <= BLOCK) return true;
  }
}

/** Sets the first half of the key, and takes S2V as far as the plaintext. `mac` starts as zeros. */
static bool start_mac(Mac *mac, const uint8_t *key, Span associated_data) {
  Block zeros = {0};
  Block of_data = {0};
  if (!set_key(mac->aes, key) || !encrypt_blocks(mac->aes, &mac->k1, 1)) return false;
  double_into(&mac->k1, &mac->k1);
  double_into(&mac->k2, &mac->k1);
  bool works = cmac(mac, (Span){zeros.bytes, BLOCK}, &mac->state) && cmac(mac, associated_data, &of_data);
  double_into(&mac->state, &mac->state);
  xor_bytes(mac->state.bytes, of_data.bytes, BLOCK);
  double_into(&mac->short_mask, &mac->state);
  xor_bytes(mac->short_mask.bytes, mac->k1.bytes, BLOCK);
  OPENSSL_cleanse(&of_data, sizeof of_data);
  return works;
}

/** Mixes S2V's state into the end of each plaintext of a block or more. A second call takes it out again. */
static void xor_ends(const Mac *mac, const Batch *batch) {
  for (int n = 0; n < batch->count; n++) {
    Span text = text_of(batch, n);
    if (text.length >= BLOCK) xor_bytes(text.bytes + text.length - BLOCK, mac->state.bytes, BLOCK);
  }
}

/** Each AES call takes the CMAC of every plaintext that has not ended a block further. */
static bool cmac_all(const Mac *mac, const Batch *batch, Block *results) {
  Block chains[GROUP];
  int unfinished[GROUP];
  bool works = true;
  for (int n = 0; n < batch->count; n++) {
    chains[n] = (Block){0};
    unfinished[n] = n;
  }
  for (int count = batch->count, start = 0; works && count > 0; start += BLOCK) {
    for (int i = 0; i < count; i++)
      absorb(mac, &chains[i], text_of(batch, unfinished[i]), start, start == 0 ? &mac->short_mask : &mac->k2);
    works = encrypt_blocks(mac->aes, chains, count);
    int kept = 0;
    for (int i = 0; i < count; i++) {
      results[unfinished[i]] = chains[i];
      if (text_of(batch, unfinished[i]).length - start <= BLOCK) continue;
      chains[kept] = chains[i];
      unfinished[kept++] = unfinished[i];
    }
    count = kept;
  }
  OPENSSL_cleanse(chains, sizeof *chains * (size_t)batch->count);
  return works;
}

static bool synthetic_ivs(EVP_CIPHER_CTX *aes, const uint8_t *key, Span associated_data, const Batch *batch,
                          Block *ivs) {
  Mac mac = {.aes = aes};
  bool works = start_mac(&mac, key, associated_data);
  xor_ends(&mac, batch);
  works = works && cmac_all(&mac, batch, ivs);
  xor_ends(&mac, batch);
  OPENSSL_cleanse(&mac, sizeof mac);
  return works;
}

/** The IV with two bits cleared, so that adding `block` to its last word never carries. */
static void write_counter(uint8_t *restrict counter, const uint8_t *restrict iv, int block) {
  uint32_t word = (uint32_t)((iv[12] & 0x7f) << 24 | iv[13] << 16 | iv[14] << 8 | iv[15]) + (uint32_t)block;
  const uint8_t last[] = {(uint8_t)(word >> 24), (uint8_t)(word >> 16), (uint8_t)(word >> 8), (uint8_t)word};
  memcpy(counter, iv, BLOCK - sizeof last);
  memcpy(counter + BLOCK - sizeof last, last, sizeof last);
  counter[8] &= 0x7f;
}

static bool flush(EVP_CIPHER_CTX *aes, Keystream *stream) {
  bool works = encrypt_blocks(aes, stream->blocks, stream->count);
  for (int i = 0; i < stream->count; i++)
    xor_bytes(stream->targets[i].bytes, stream->blocks[i].bytes, stream->targets[i].length);
  OPENSSL_cleanse(stream->blocks, sizeof *stream->blocks * (size_t)stream->count);
  stream->count = 0;
  return works;
}

/** Counter mode under the second half of the key, which both encrypts and decrypts. */
static bool apply_keystream(EVP_CIPHER_CTX *aes, const uint8_t *key, const Batch *batch) {
  Keystream stream;
  stream.count = 0;
  if (!set_key(aes, key + SIV_KEY_BYTES / 2)) return false;
  for (int n = 0; n < batch->count; n++) {
    Span text = text_of(batch, n);
    for (int start = 0; start < text.length; start += BLOCK) {
      write_counter(stream.blocks[stream.count].bytes, text.bytes - BLOCK, start / BLOCK);
      stream.targets[stream.count++] = block_at(text, start);
      if (stream.count == GROUP && !flush(aes, &stream)) return false;
    }
  }
  return stream.count == 0 || flush(aes, &stream);
}

bool siv_encrypt(EVP_CIPHER_CTX *context, const uint8_t *key, Span associated_data, Batch *batch) {
  Block ivs[GROUP];
  if (!synthetic_ivs(context, key, associated_data, batch, ivs)) return false;
  for (int n = 0; n < batch->count; n++) memcpy(text_of(batch, n).bytes - BLOCK, ivs[n].bytes, BLOCK);
  return apply_keystream(context, key, batch);
}

bool siv_decrypt(EVP_CIPHER_CTX *context, const uint8_t *key, Span associated_data, Batch *batch) {
  Block ivs[GROUP];
  bool works =
      apply_keystream(context, key, batch) && synthetic_ivs(context, key, associated_data, batch, ivs);
  for (int n = 0; n < batch->count; n++) {
    Span text = text_of(batch, n);
    batch->is_authentic[n] = works && CRYPTO_memcmp(ivs[n].bytes, text.bytes - BLOCK, BLOCK) == 0;
    if (!batch->is_authentic[n]) OPENSSL_cleanse(text.bytes, (size_t)text.length);
  }
  // The right IV for a value that was altered would let it pass.
  OPENSSL_cleanse(ivs, sizeof *ivs * (size_t)batch->count);
  return works;
}
