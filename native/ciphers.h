// The two ciphers, over values whose bounds addon.c has checked.
#ifndef TAGSEAL_CIPHERS_H
#define TAGSEAL_CIPHERS_H

#include <openssl/evp.h>
#include <stdbool.h>
#include <stdint.h>

enum {
  /** The most values in one call, as `GROUP` in src/ciphers/spans.ts. */
  GROUP = 128,
  BLOCK = 16,
  GCM_NONCE_BYTES = 12,
  GCM_TAG_BYTES = 16,
  SIV_KEY_BYTES = 64,
};

typedef struct {
  uint8_t *bytes;
  int length;
} Span;

/** Values to encrypt or decrypt in place. Each holds at least its header and its cipher's overhead. */
typedef struct {
  Span values[GROUP];
  int count;
  /** The bytes of each value that lie before its nonce or its synthetic IV. */
  int header_length;
  /** The result of decrypting. A value that is not authentic has zeros in place of its plaintext. */
  bool is_authentic[GROUP];
} Batch;

// Each of these gives false if OpenSSL fails. `context` has a cipher and no key yet, and the caller wipes it.

/** A value is its header, nonce, text and tag. Its first `associated_length` bytes are authenticated too. */
bool gcm_encrypt(EVP_CIPHER_CTX *context, const uint8_t *key, int associated_length, Batch *batch);
bool gcm_decrypt(EVP_CIPHER_CTX *context, const uint8_t *key, int associated_length, Batch *batch);

/** A value is its header, synthetic IV and text. The cipher of `context` is AES-256-ECB. */
bool siv_encrypt(EVP_CIPHER_CTX *context, const uint8_t *key, Span associated_data, Batch *batch);
bool siv_decrypt(EVP_CIPHER_CTX *context, const uint8_t *key, Span associated_data, Batch *batch);

#endif
