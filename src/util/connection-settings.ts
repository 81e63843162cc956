// What the connections to Kafka and to PostgreSQL have in common.
import { z } from 'zod';
import { oneOrMore, section } from './check-settings';

/** TLS settings. Certificates and keys are PEM text, or with `fromConfig` also paths. */
export interface TlsSettings {
  /** The certificate authorities to trust. Default: Node's. */
  ca?: string | readonly string[];
  /** A client certificate, for mutual TLS. */
  cert?: string;
  /** The client certificate's private key. */
  key?: string;
  /** The passphrase of `key`, if it is encrypted. */
  passphrase?: string;
  /** The name that the server's certificate must have. Default: the host's. */
  servername?: string;
  /** False accepts any certificate, which lets others pose as the server. Default: true. */
  rejectUnauthorized?: boolean;
}

const text = z.string().min(1);

const tls = section({
  ca: oneOrMore(text).optional(),
  cert: text.optional(),
  key: text.optional(),
  passphrase: text.optional(),
  servername: text.optional(),
  rejectUnauthorized: z.boolean().optional(),
}).refine(({ cert, key }) => !cert === !key, { path: ['key'], message: 'cert and key go together' });

export const ssl = z.union([z.boolean(), tls], 'expected true, false or { ca, cert, key }');

/** A function of the user's that fetches a credential. Its error is dropped, since it can quote one. */
export function credentialSource<T>(setting: string): z.ZodType<() => Promise<T>, () => T | Promise<T>> {
  return z
    .custom<() => T | Promise<T>>((value) => typeof value === 'function', 'expected a function')
    .transform((source) => async (): Promise<T> => {
      try {
        return await source();
      } catch {
        throw new Error(`the function given as ${setting} failed`);
      }
    });
}
