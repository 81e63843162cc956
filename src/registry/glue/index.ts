import '../../util/bundled';
import { checkSettings } from '../../util/check-settings';
import type { Registry } from '../registry';
import { GlueRegistry } from './client';
import { type GlueRegistrySettings, glueSettings } from './settings';

export type { GlueRegistrySettings };

/**
 * Returns a client for AWS Glue Schema Registry, for the option `registry`. Records are then framed as Glue's
 * serializers frame them, and a topic's values use the schema that has the topic's name. It needs the package
 * `@aws-sdk/client-glue`, and connects on first use.
 *
 * @throws `CONFIG_INVALID` for a bad setting.
 * @example
 * const registry = glueRegistry({ region: 'eu-west-1', registryName: 'shop' });
 */
export function glueRegistry(settings: GlueRegistrySettings = {}): Registry {
  return new GlueRegistry(checkSettings(glueSettings, settings, 'registry'));
}
