import '../util/bundled';
import type { KafkaConnection } from '../broker/connection';
import type { ConfluentSettings } from '../confluent-settings';
import type { TagSeal } from '../index';
import type { SchemaRegistrySettings } from '../registry/client/rest-settings';
import type { GlueRegistrySettings } from '../registry/glue/settings';
import type { AnyRule, AnyTopicSettings, Rule, Settings, TopicSettings } from '../settings';
import { buildSeal } from './build';
import { loadConfig } from './load';

/** What a configuration file holds. */
export interface Config<
  R extends AnyRule = Rule,
  T extends AnyTopicSettings = TopicSettings,
> extends Settings<R, T> {
  registry?:
    SchemaRegistrySettings | { dir: string } | { type: 'memory' } | ({ type: 'glue' } & GlueRegistrySettings);
  /** `type`, and that store's own settings. */
  keyStore?: { type: 'memory' | 'file' | 'kafka' | 'postgres'; [setting: string]: unknown };
  /** Each driver's own settings. */
  kms?: Partial<Record<'local' | 'aws' | 'gcp' | 'azure' | 'vault' | 'alibaba', object>>;
  /** For schemas that have Confluent's rules. */
  confluent?: ConfluentSettings;
  /** For the commands, and for a Kafka key store that names no brokers. */
  kafka?: KafkaConnection;
}

/**
 * An instance from a YAML or JSON file, or from the same shape as an object. Loads only what it names.
 * With the `Topics` that `tagseal types` writes, a wrong topic or field does not compile.
 *
 * @example
 * const seal = await fromConfig<Topics>('tagseal.yaml');
 */
export async function fromConfig<Topics = unknown>(
  source: string | URL | Config<AnyRule, AnyTopicSettings> = 'tagseal.yaml',
): Promise<TagSeal<Topics>> {
  return buildSeal(await loadConfig(source)) as TagSeal<Topics>;
}
