import '../util/bundled';
import type { KafkaConnection } from '../broker/connection';
import type { ConfluentSettings } from '../confluent-settings';
import type { TagSeal } from '../index';
import type { SchemaRegistrySettings } from '../registry/client/rest-settings';
import type { GlueRegistrySettings } from '../registry/glue/settings';
import type { AnyRule, AnyTopicSettings, Rule, Settings, TopicSettings } from '../settings';
import { buildSeal } from './build';
import { loadConfig } from './load';

/** The contents of a configuration file, which `fromConfig` also takes as an object. */
export interface Config<
  R extends AnyRule = Rule,
  T extends AnyTopicSettings = TopicSettings,
> extends Settings<R, T> {
  /**
   * Where the schemas are kept: `{ url }` for a server, `{ dir }`, `{ type: 'memory' }` or
   * `{ type: 'glue' }`. Default: none, and calls that need a schema fail.
   */
  registry?:
    | SchemaRegistrySettings
    | {
        /** The folder of an embedded registry, which processes on one machine can share. */
        dir: string;
      }
    | {
        /** An embedded registry that lasts until the process ends. */
        type: 'memory';
      }
    | ({
        /** AWS Glue Schema Registry. */
        type: 'glue';
      } & GlueRegistrySettings);
  /** Where the wrapped data keys are kept. Default: none, which suits a consumer without keys. */
  keyStore?: {
    /** The kind of store. */
    type: 'memory' | 'file' | 'kafka' | 'postgres';
    /** That store's settings: see `FileStoreSettings`, `KafkaStoreSettings` and `PostgresStoreSettings`. */
    [setting: string]: unknown;
  };
  /**
   * Settings for all the KEKs of a driver, such as `{ aws: { region } }`. See `AwsKmsSettings` and the like.
   */
  kms?: Partial<Record<'local' | 'aws' | 'gcp' | 'azure' | 'vault' | 'alibaba', object>>;
  /** Settings for schemas that have Confluent's encryption rules. Those rules also run without any. */
  confluent?: ConfluentSettings;
  /** How the commands, and a Kafka key store without `brokers`, reach the cluster. The wrappers ignore it. */
  kafka?: KafkaConnection;
}

/**
 * Builds an instance from a YAML or JSON file, by default `tagseal.yaml`, or from the same shape as an
 * object. It loads only the components that the configuration names. It fills in `${env:NAME}` and
 * `${file:path}`, and decrypts encrypted secrets. Relative paths start at the file, or for an object at the
 * working directory. With the `Topics` that `tagseal types` writes, a wrong topic or field does not compile.
 *
 * @throws `CONFIG_INVALID`, which names the setting or the line at fault.
 * @example
 * const seal = await fromConfig<Topics>('tagseal.yaml');
 */
export async function fromConfig<Topics = unknown>(
  source: string | URL | Config<AnyRule, AnyTopicSettings> = 'tagseal.yaml',
): Promise<TagSeal<Topics>> {
  return buildSeal(await loadConfig(source)) as TagSeal<Topics>;
}
