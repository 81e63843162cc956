// AES-GCM. The key is set once, and each value sets only its nonce.
#include "ciphers.h"
#include <openssl/crypto.h>

static Span text_of(Span value, int header_length) {
  int before = header_length + GCM_NONCE_BYTES;
  return (Span){value.bytes + before, value.length - before - GCM_TAG_BYTES};
}

/** Runs a value through the cipher in the context's direction, up to its tag. */
static bool update(EVP_CIPHER_CTX *context, Span value, Span text, int associated_length) {
  int written = 0;
  return EVP_CipherInit_ex2(context, NULL, NULL, text.bytes - GCM_NONCE_BYTES, -1, NULL) == 1 &&
         EVP_CipherUpdate(context, NULL, &written, value.bytes, associated_length) == 1 &&
         EVP_CipherUpdate(context, text.bytes, &written, text.bytes, text.length) == 1 &&
         written == text.length;
}

bool gcm_encrypt(EVP_CIPHER_CTX *context, const uint8_t *key, int associated_length, Batch *batch) {
  bool works = EVP_EncryptInit_ex2(context, NULL, key, NULL, NULL) == 1;
  for (int n = 0; works && n < batch->count; n++) {
    Span text = text_of(batch->values[n], batch->header_length);
    uint8_t *tag = text.bytes + text.length;
    int written = 0;
    works = update(context, batch->values[n], text, associated_length) &&
            EVP_EncryptFinal_ex(context, tag, &written) == 1 &&
            EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_GET_TAG, GCM_TAG_BYTES, tag) == 1;
  }
  return works;
}

bool gcm_decrypt(EVP_CIPHER_CTX *context, const uint8_t *key, int associated_length, Batch *batch) {
  bool works = EVP_DecryptInit_ex2(context, NULL, key, NULL, NULL) == 1;
  for (int n = 0; works && n < batch->count; n++) {
    Span text = text_of(batch->values[n], batch->header_length);
    uint8_t *tag = text.bytes + text.length;
    int written = 0;
    works = update(context, batch->values[n], text, associated_length) &&
            EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_SET_TAG, GCM_TAG_BYTES, tag) == 1;
    batch->is_authentic[n] = works && EVP_DecryptFinal_ex(context, tag, &written) == 1;
    if (!batch->is_authentic[n]) OPENSSL_cleanse(text.bytes, (size_t)text.length);
  }
  return works;
}
