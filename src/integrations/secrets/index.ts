import '../../util/bundled';
import { readConfig } from '../../config/load';
import { TagSealError } from '../../errors';
import type { KmsDriver } from '../../kms/driver';
import type { KekSetting } from '../../settings';
import { isRecordLike } from '../../util/objects';
import { invalid } from '../errors';
import { resolveConfigSecrets, withKek } from './configured-keks';
import { bareToken, makeToken, openToken } from './token';

/**
 * Where the KEKs are described: the path of a configuration file, or an object. Only its `keks` and `kms` are
 * read. Default: `tagseal.yaml`.
 */
export type KekSource =
  | string
  | URL
  | {
      /** The KEKs by name, as in a configuration. */
      keks?: Record<string, KekSetting>;
      /** Settings for each driver as in a configuration, or a list of drivers as for `new TagSeal`. */
      kms?: Record<string, object> | readonly KmsDriver[];
    };

function configOf(source: unknown = 'tagseal.yaml'): object {
  if (!isRecordLike(source)) return readConfig(source as string | URL, ['keks', 'kms']);
  const { keks, kms } = source;
  if (keks === undefined) throw invalid("Expected a configuration's path, or an object with keks.");
  // The object may be the user's whole configuration, whose other members are not ours to judge.
  return Array.isArray(kms) ? { ...readConfig({ keks }), kms } : readConfig({ keks, kms });
}

/**
 * Returns `value` with each token from `encryptSecret` replaced by its secret. `value` may be a string,
 * `process.env`, or plain objects and arrays at any depth, and is not changed. Class instances are not
 * searched. A token must be a whole string, or the password in a URL.
 *
 * Each token costs one KMS call. Without tokens, `source` is not read. The default source is `value` itself
 * if it has `keks`, and otherwise `tagseal.yaml`.
 *
 * @throws `KEY_DENIED`, `DECRYPT_FAILED` or another code of the KMS, with the token's `path`, if one does not
 * open.
 * @throws `CONFIG_INVALID` for a token in the middle of other text.
 * @example
 * const { DB_PASSWORD } = await resolveSecrets(process.env, 'secrets.yaml');
 */
export async function resolveSecrets<T>(value: T, source?: KekSource): Promise<T> {
  const own = isRecordLike(value) && Object.hasOwn(value, 'keks') ? value : undefined;
  return resolveConfigSecrets(value, () => configOf(source ?? own));
}

/**
 * Encrypts a password or other text under the KEK of this name, and returns a token that you can commit in
 * its place. It needs only the right to encrypt with the KEK. The default source is `tagseal.yaml`.
 *
 * @throws `VALUE_INVALID` if the secret is not well-formed text. Encode bytes as base64.
 * @throws `CONFIG_INVALID` if the source has no such KEK, and `KEY_DENIED` if the KMS refuses it.
 * @example
 * const token = await encryptSecret('correct horse', 'ops', 'secrets.yaml');
 */
export async function encryptSecret(secret: string, kek: string, source?: KekSource): Promise<string> {
  if (typeof secret !== 'string' || !secret.isWellFormed()) {
    throw new TagSealError('VALUE_INVALID', 'A secret must be well-formed text. Encode bytes as base64.');
  }
  return withKek(configOf(source), kek, (keks) => makeToken(keks, kek, secret));
}

/**
 * Decrypts the base64 ciphertext that AWS's or Alibaba's own console or command made with the KEK's key, and
 * returns the text. It sends no encryption context. The default source is `tagseal.yaml`.
 *
 * @throws `CONFIG_INVALID` if the source has no such KEK, or it is neither AWS's nor Alibaba's.
 * @throws `KEY_DENIED` if the KMS refuses the KEK, and `DECRYPT_FAILED` if the ciphertext does not open.
 * @example
 * const password = await decryptBare(process.env.DB_PASSWORD!, 'ops');
 */
export async function decryptBare(ciphertext: string, kek: string, source?: KekSource): Promise<string> {
  const token = bareToken(kek, ciphertext);
  return withKek(configOf(source), kek, (keks) => openToken(keks, token));
}
