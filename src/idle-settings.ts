import type { Events } from './monitor';
import { contextOf } from './registry/contexts';
import type { CheckedSettings } from './settings';

type Topic = CheckedSettings['topics'][string];
/** The settings that hold for a topic, with those that it takes from patterns. */
type PolicyOf = (topic: string) => Topic;

/** The settings of a raw topic that the wrappers never consult. Some still hold for its keys. */
function idleWhenRaw({ key, headers }: Topic): (keyof Topic)[] {
  const forValues: (keyof Topic)[] = ['subject', 'subjectStrategy', 'messageType'];
  if (key === 'schema') return ['open', ...forValues];
  return [
    'open',
    ...forValues,
    'clearFields',
    'schemaIdHeader',
    'apicurio',
    ...((key ?? headers) ? [] : (['plaintext'] as const)),
  ];
}

/** Readers of plain JSON take `open`, and the commands that write it take `plaintext`. */
const FOR_PLAIN_JSON: readonly (keyof Topic)[] = ['open', 'plaintext'];

/** No schema shows that such a path matches nothing. These signs belong to `tags`, or to Connect's lists of fields. */
function foreignSyntax(name: string, { raw, open = [] }: Topic): string[] {
  return (raw === 'json' ? open : [])
    .filter((path) => /[[\]",?:]|^\$$/.test(path))
    .map(
      (path) =>
        `topics.${name}.open has '${path}', which is taken letter for letter. Write each path on its own, as names with dots between them. Arrays have no step, and the only wildcards are * and **.`,
    );
}

function besideRaw(name: string, topic: Topic): string[] {
  const isJson = topic.raw === 'json';
  const why = isJson
    ? 'its values are plain JSON, with no schema'
    : 'the wrappers pass its values through as they are';
  return (topic.raw ? idleWhenRaw(topic) : [])
    .filter((setting) => topic[setting] !== undefined && !(isJson && FOR_PLAIN_JSON.includes(setting)))
    .map((setting) => {
      const hint =
        setting === 'open' ? ' If the values are JSON, set raw: json to have those paths opened.' : '';
      return `topics.${name}.${setting} has no effect on values, because the topic is raw: ${why}. Remove one of the two settings.${hint}`;
    });
}

/** Ids count within a context, so a key from the values' context could be read under another's schema. */
function contextForKeys(name: string, { subject }: Topic, policyOf: PolicyOf): string[] {
  if (['', ':.:'].includes(contextOf(subject)) || policyOf(name).key !== 'schema') return [];
  return [
    `topics.${name}.subject names a context only for values, and the topic's keys have a schema too. If that lies in the same context, end registry.url with the context instead, as in /contexts/.name.`,
  ];
}

function sinceInPattern(name: string, { authenticate }: Topic): string[] {
  if (!name.includes('*') || !authenticate?.since) return [];
  return [
    `topics.${name}.authenticate.since has no effect, because offsets belong to one topic. Give that topic an entry of its own.`,
  ];
}

/** Warnings for settings that are valid and have no effect, so that nobody relies on one. */
export function idleSettings({ topics }: CheckedSettings, policyOf: PolicyOf): Events['warning'][] {
  return Object.entries(topics)
    .flatMap(([name, topic]) => [
      ...besideRaw(name, topic),
      ...foreignSyntax(name, topic),
      ...contextForKeys(name, topic, policyOf),
      ...sinceInPattern(name, topic),
    ])
    .map((message) => ({ code: 'SETTING_IGNORED', message }));
}
