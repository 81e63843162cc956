import '../util/bundled';
import { hkdfSync } from 'node:crypto';
import { gcmDecrypt, gcmEncrypt } from '../ciphers/gcm';
import { TagSealError } from '../errors';
import { section } from '../util/check-settings';
import type { KmsDriver, KmsKey } from './driver';
import { classifier, codes, KmsError, layered, text } from './driver-kit';

/** The settings of `localKms`, and of `kms.local` in a configuration. */
export interface LocalKmsSettings {
  /**
   * The secret that the KEK is derived from. Make it long and random, since it is not stretched as a password
   * would be. Default: the variable `LOCAL_SECRET`.
   */
  secret?: string;
}

const shape = section({ secret: text.optional() });

function localKey(secret: string): KmsKey {
  // Confluent's derivation and layout, so that each side opens what the other wrapped.
  const key = Buffer.from(hkdfSync('sha256', secret, '', '', 16));
  return {
    wrap: async (plaintext) => gcmEncrypt(key, plaintext),
    async unwrap(wrapped) {
      const plaintext = gcmDecrypt(key, wrapped);
      if (!plaintext) throw new KmsError('invalid', 'is the local secret the same?');
      return plaintext;
    },
    classify: classifier((error) => ({ fault: 'invalid', detail: codes(error.name) })),
  };
}

/**
 * Returns the driver for the KEKs `local-kms://<any name>`, for development and tests. It is built in, so
 * pass it only to give it a secret. Two KEKs with one secret are the same key, and access to them cannot be
 * revoked.
 *
 * @throws `CONFIG_INVALID` for a bad setting.
 * @example
 * const kms = [localKms({ secret: process.env.DEV_SECRET })];
 */
export function localKms(settings: LocalKmsSettings = {}): KmsDriver {
  const settingsOf = layered(shape, settings, 'local');
  return {
    scheme: 'local-kms',
    key(_keyId, overrides) {
      const { secret = process.env.LOCAL_SECRET } = settingsOf(overrides);
      if (secret) return localKey(secret);
      throw new TagSealError('CONFIG_INVALID', 'a local KEK needs a secret, here or as kms.local.secret.');
    },
  };
}
