// What JavaScript calls: `Addon` in src/ciphers/native/addon.ts describes the four functions.
//
// No key outlives a call. Each call makes one OpenSSL context for all of its values and wipes it before it
// returns, so there is nothing to leak, to use after a key has expired, or to share between threads.
#define NAPI_VERSION 8
#include "ciphers.h"
#include <node_api.h>
#include <openssl/err.h>
#include <stdlib.h>

/** The place of each argument. Only the functions that decrypt have the last one. */
enum { KEY, BYTES, STARTS, ENDS, FROM, TO, HEADER_LENGTH, ASSOCIATED, IS_AUTHENTIC, ARGUMENTS };

/** Each thread looks its ciphers up once, or OpenSSL would do so in every call. */
typedef struct {
  EVP_CIPHER *gcm_128;
  EVP_CIPHER *gcm_256;
  EVP_CIPHER *ecb_256;
} Ciphers;

typedef struct {
  const char *name;
  bool is_siv;
  bool decrypts;
} Function;

static const Function FUNCTIONS[] = {
    {"gcmEncrypt", false, false},
    {"gcmDecrypt", false, true},
    {"sivEncrypt", true, false},
    {"sivDecrypt", true, true},
};

/** The checked arguments of one call. */
typedef struct {
  const Function *function;
  const EVP_CIPHER *cipher;
  Span key;
  /** GCM has the first of these, and SIV the second. */
  int associated_length;
  Span associated_data;
  /** Where the first value's result goes. */
  uint8_t *is_authentic;
  Batch batch;
} Call;

/** Gives false unless it is a typed array of that type, with no more elements than an int can count. */
static bool read_array(napi_env env, napi_value value, napi_typedarray_type type, void **data, int *count) {
  napi_typedarray_type actual = type;
  size_t length = 0;
  if (napi_get_typedarray_info(env, value, &actual, &length, data, NULL, NULL) != napi_ok) return false;
  *count = (int)length;
  return actual == type && length <= INT32_MAX;
}

static bool read_bytes(napi_env env, napi_value value, Span *span) {
  void *data = NULL;
  bool is_bytes = read_array(env, value, napi_uint8_array, &data, &span->length);
  span->bytes = data;
  return is_bytes;
}

/** Gives false unless it is a whole number from 0 to `most`. Node's own conversion would wrap it around. */
static bool read_count(napi_env env, napi_value value, int most, int *count) {
  double number = -1;
  if (napi_get_value_double(env, value, &number) != napi_ok || !(number >= 0 && number <= most)) return false;
  *count = (int)number;
  return *count == number;
}

static const EVP_CIPHER *cipher_for(const Ciphers *ciphers, bool is_siv, int key_length) {
  if (is_siv) return key_length == SIV_KEY_BYTES ? ciphers->ecb_256 : NULL;
  if (key_length == 16) return ciphers->gcm_128;
  return key_length == 32 ? ciphers->gcm_256 : NULL;
}

// The three functions that follow give the name of the argument at fault, or NULL.

/** Each offset is read once and then kept as a pointer, so no later write to the arrays can move a value. */
static const char *read_values(napi_env env, const napi_value *args, int from, int to, Call *call) {
  Span all = {0};
  void *starts = NULL;
  void *ends = NULL;
  int count = 0;
  Batch *batch = &call->batch;
  if (!read_bytes(env, args[BYTES], &all)) return "bytes";
  if (!read_array(env, args[STARTS], napi_int32_array, &starts, &count) || count < to) return "starts";
  if (!read_array(env, args[ENDS], napi_int32_array, &ends, &count) || count < to) return "ends";
  if (!read_count(env, args[HEADER_LENGTH], all.length, &batch->header_length)) return "headerLength";
  int overhead = call->function->is_siv ? BLOCK : GCM_NONCE_BYTES + GCM_TAG_BYTES;
  batch->count = 0;
  for (int n = from; n < to; n++) {
    int start = ((const volatile int32_t *)starts)[n];
    int end = ((const volatile int32_t *)ends)[n];
    if (start < 0 || start > end) return "starts";
    if (end > all.length || end - start - batch->header_length < overhead) return "ends";
    batch->values[batch->count++] = (Span){all.bytes + start, end - start};
  }
  return NULL;
}

static const char *read_associated(napi_env env, napi_value value, Call *call) {
  bool fits = call->function->is_siv
                  ? read_bytes(env, value, &call->associated_data)
                  : read_count(env, value, call->batch.header_length, &call->associated_length);
  return fits ? NULL : "associated";
}

static const char *read_call(napi_env env, const napi_value *args, const Ciphers *ciphers, Call *call) {
  int from = 0;
  int to = 0;
  if (!read_bytes(env, args[KEY], &call->key)) return "key";
  call->cipher = cipher_for(ciphers, call->function->is_siv, call->key.length);
  if (!call->cipher) return "key";
  if (!read_count(env, args[TO], GROUP, &to) || to == 0) return "to";
  if (!read_count(env, args[FROM], to - 1, &from)) return "from";
  if (call->function->decrypts) {
    Span results = {0};
    if (!read_bytes(env, args[IS_AUTHENTIC], &results) || results.length < to) return "isAuthentic";
    call->is_authentic = results.bytes + from;
  }
  const char *fault = read_values(env, args, from, to, call);
  return fault ? fault : read_associated(env, args[ASSOCIATED], call);
}

static bool run_cipher(EVP_CIPHER_CTX *context, Call *call) {
  const uint8_t *key = call->key.bytes;
  bool decrypts = call->function->decrypts;
  if (EVP_EncryptInit_ex2(context, call->cipher, NULL, NULL, NULL) != 1) return false;
  if (call->function->is_siv)
    return (decrypts ? siv_decrypt : siv_encrypt)(context, key, call->associated_data, &call->batch);
  return (decrypts ? gcm_decrypt : gcm_encrypt)(context, key, call->associated_length, &call->batch);
}

/** Throws, and gives false, unless every value has been through the cipher. */
static bool carry_out(napi_env env, Call *call) {
  EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
  bool works = context && run_cipher(context, call);
  // OpenSSL overwrites the key schedule as it frees it.
  EVP_CIPHER_CTX_free(context);
  if (works) return true;
  // Node would take an error that is left in this thread's queue for one of its own.
  ERR_clear_error();
  napi_throw_error(env, NULL, "OpenSSL failed in the native ciphers.");
  return false;
}

static napi_value on_call(napi_env env, napi_callback_info info) {
  napi_value args[ARGUMENTS];
  size_t count = ARGUMENTS;
  void *function = NULL;
  void *ciphers = NULL;
  // A call must never return quietly with its plaintext still in place.
  if (napi_get_cb_info(env, info, &count, args, NULL, &function) != napi_ok ||
      napi_get_instance_data(env, &ciphers) != napi_ok) {
    napi_throw_error(env, NULL, "Node failed in the native ciphers.");
    return NULL;
  }
  Call call;
  call.function = function;
  call.is_authentic = NULL;
  const char *fault = read_call(env, args, ciphers, &call);
  if (fault) {
    napi_throw_range_error(env, fault, "An argument of the native ciphers is out of range.");
  } else if (carry_out(env, &call) && call.is_authentic) {
    for (int n = 0; n < call.batch.count; n++) call.is_authentic[n] = call.batch.is_authentic[n];
  }
  return NULL;
}

static void free_ciphers(napi_env env, void *data, void *hint) {
  (void)env;
  (void)hint;
  Ciphers *ciphers = data;
  EVP_CIPHER_free(ciphers->gcm_128);
  EVP_CIPHER_free(ciphers->gcm_256);
  EVP_CIPHER_free(ciphers->ecb_256);
  free(ciphers);
}

static bool fetch_ciphers(napi_env env) {
  Ciphers *ciphers = malloc(sizeof *ciphers);
  if (!ciphers) return false;
  ciphers->gcm_128 = EVP_CIPHER_fetch(NULL, "AES-128-GCM", NULL);
  ciphers->gcm_256 = EVP_CIPHER_fetch(NULL, "AES-256-GCM", NULL);
  ciphers->ecb_256 = EVP_CIPHER_fetch(NULL, "AES-256-ECB", NULL);
  if (ciphers->gcm_128 && ciphers->gcm_256 && ciphers->ecb_256 &&
      napi_set_instance_data(env, ciphers, free_ciphers, NULL) == napi_ok)
    return true;
  free_ciphers(env, ciphers, NULL);
  ERR_clear_error();
  return false;
}

static bool add_function(napi_env env, napi_value exports, const Function *function) {
  napi_property_descriptor method = {.utf8name = function->name, .method = on_call, .data = (void *)function};
  return napi_define_properties(env, exports, 1, &method) == napi_ok;
}

NAPI_MODULE_INIT() {
  bool works = fetch_ciphers(env);
  for (size_t i = 0; works && i < sizeof FUNCTIONS / sizeof *FUNCTIONS; i++)
    works = add_function(env, exports, &FUNCTIONS[i]);
  if (!works) napi_throw_error(env, NULL, "This Node's OpenSSL does not offer AES.");
  return exports;
}
