import { type Cluster, Kafka, logLevel, PartitionAssigners, type RetryOptions } from 'kafkajs';
import { z } from 'zod';
import { duration, type Duration, oneOrMore, section } from '../util/check-settings';
import { ssl, type TlsSettings } from '../util/connection-settings';
import { loginOf } from './login';
import { type KafkaMskIam, type KafkaOAuth, sasl } from './sasl-settings';

/** How Tagseal's own clients, those of the key store and the commands, reach a cluster. */
export interface KafkaConnection {
  /** The brokers as `host:port`, in a list or separated by commas. */
  brokers: string | readonly string[];
  /** The client id that the brokers see. Default: `tagseal`. */
  clientId?: string;
  /** True for TLS, or the settings for a private CA or a client certificate. Default: no TLS. */
  ssl?: boolean | TlsSettings;
  /** How to log in: with a password, OAuth, or IAM on Amazon MSK. Default: no login. */
  sasl?:
    | {
        /** A SASL mechanism that takes a password. */
        mechanism: 'plain' | 'scram-sha-256' | 'scram-sha-512';
        /** The name to log in with. */
        username: string;
        /** The user's password. */
        password: string;
      }
    | {
        /** OAuth, with tokens from your own function. */
        mechanism: 'oauthbearer';
        /** Returns a token for each login. */
        oauthBearerProvider: () => Promise<{
          /** The token. */
          value: string;
        }>;
      }
    | KafkaOAuth
    | KafkaMskIam;
  /** How long a connection may take to open. Default: 10 seconds. */
  connectionTimeout?: Duration;
}

const text = z.string().min(1);

const isAddress = (broker: string): boolean => Number(/^[^\s:/@]+:(\d+)$/.exec(broker)?.[1]) < 2 ** 16;

const brokers = oneOrMore(text)
  .transform((entries) => entries.flatMap((entry) => entry.split(/[\s,]+/)).filter(Boolean))
  .refine((list) => list.length > 0 && list.every(isAddress), 'expected one or more of host:port');

/** To add settings beside these: `section({ ...connectionShape, more }).superRefine(checkConnection)`. */
export const connectionShape = {
  brokers,
  clientId: text.default('tagseal'),
  ssl: ssl.optional(),
  sasl: sasl.optional(),
  connectionTimeout: duration.default(10_000),
};

/** The checks that span several settings. */
export function checkConnection(
  given: { ssl?: unknown; sasl?: { mechanism: string } },
  context: z.RefinementCtx,
): void {
  if (given.sasl?.mechanism !== 'aws-msk-iam' || given.ssl) return;
  const message = 'must be on for aws-msk-iam, since anyone who saw its token could log in with it';
  context.addIssue({ code: 'custom', path: ['ssl'], message });
}

export const kafkaConnection = section(connectionShape).superRefine(checkConnection);

export type CheckedKafkaConnection = z.output<typeof kafkaConnection>;

/** A client that logs nothing, since a command's output is data. It opens no socket until it is used. */
export function connectKafka(settings: CheckedKafkaConnection, retry?: RetryOptions): Kafka {
  return new Kafka({
    brokers: settings.brokers,
    clientId: settings.clientId,
    ssl: settings.ssl,
    ...loginOf(settings).options,
    connectionTimeout: settings.connectionTimeout,
    retry,
    logLevel: logLevel.NOTHING,
  });
}

/**
 * kafkajs cannot read without a group, but it hands its `Cluster` to partition assigners. Fetching through
 * that needs no polling and never resets an offset. The consumer itself is never connected.
 * Without `readUncommitted`, the end offsets that it gives stop at the first open transaction.
 */
export function clusterOf(kafka: Kafka, { readUncommitted = false } = {}): Cluster {
  let cluster: Cluster | undefined;
  kafka.consumer({
    groupId: 'never-joined',
    allowAutoTopicCreation: false,
    readUncommitted,
    partitionAssigners: [
      (context) => {
        cluster = context.cluster;
        return PartitionAssigners.roundRobin(context);
      },
    ],
  });
  return cluster!;
}
