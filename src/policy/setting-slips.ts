// Names in the settings that are slightly off, where that would leave data in clear.
import { type ErrorCode, TagSealError } from '../errors';
import type { CheckedSettings } from '../settings';
import { asSeen, caseless } from '../util/names';
import type { Part } from '../values/message';
import { scopeTagsOf } from './scope';
import { isHopeless, NEVER_MATCHES } from './pattern-readings';
import { isTopicPattern, nearlyMatchesTopic, topicPolicy } from './topics';

/** A topic's name or pattern under which something is protected, and where the settings have it. */
interface Protecting {
  readonly pattern: string;
  readonly path: string;
}

function entriesWith(setting: 'key' | 'authenticate' | 'headers', { topics }: CheckedSettings): Protecting[] {
  return Object.keys(topics).flatMap((pattern) =>
    topics[pattern]![setting] ? { pattern, path: `topics.${pattern}` } : [],
  );
}

function payloadTopics({ rules }: CheckedSettings): Protecting[] {
  return rules.flatMap((rule, index) =>
    (rule.topics ?? []).map((pattern) => ({ pattern, path: `rules[${index}].topics` })),
  );
}

export const invalid = (path: string, why: string): TagSealError =>
  new TagSealError('CONFIG_INVALID', `${path}: ${why}.`, { path });

/** Throws `CONFIG_INVALID` for a name that is wrong whatever the schemas and the topics are. */
export function checkNames(settings: CheckedSettings): void {
  const hopeless = Object.keys(settings.tags).find(isHopeless);
  if (hopeless !== undefined) throw invalid(`tags.${hopeless}`, NEVER_MATCHES);
  checkRuleTags(settings);
  const idle = settings.rules.findIndex(({ topics }) => topics?.length === 0);
  if (settings.strict && idle >= 0)
    throw invalid(
      `rules[${idle}].topics`,
      'an empty list covers no topic. Name the topics, or leave the setting out to cover them all',
    );
}

/** A tag without a rule stops a write, unless it is a clear tag or a scope tag. So only those can hide a slip. */
function checkRuleTags({ rules, clearTags, strict }: CheckedSettings): void {
  // Two tags that differ in case may be deliberate. Two that look the same are not.
  const fold = strict ? caseless : (tag: string): string => asSeen(tag).replace(/\s/g, '');
  const clear = [...clearTags, ...rules.flatMap(scopeTagsOf)].filter(
    (tag) => !rules.some((rule) => rule.tag === tag),
  );
  rules.forEach(({ tag }, index) => {
    const twin = tag === undefined ? undefined : clear.find((other) => fold(other) === fold(tag));
    if (twin === undefined) return;
    const why = `'${tag}' is nearly '${twin}', which is left in clear. Spell the two alike, or rename one`;
    throw invalid(`rules[${index}].tag`, why);
  });
}

/** What is wrong with the first of these that misses the topic by a slip, and what `outcome` that would have. */
function slipAmong(
  all: readonly Protecting[],
  { topics, strict }: CheckedSettings,
  topic: string,
  [code, outcome]: [ErrorCode, string],
): TagSealError | undefined {
  // Kafka tells `Orders` from `orders`, and so does a configuration that has an entry for each.
  const isDeliberate = (pattern: string): boolean =>
    isTopicPattern(pattern) && Object.hasOwn(topics, topic) && Object.hasOwn(topics, pattern);
  const slip = all.find(
    ({ pattern }) => nearlyMatchesTopic(pattern, topic, strict) && !isDeliberate(pattern),
  );
  if (!slip) return undefined;
  const { pattern, path } = slip;
  const escape = isTopicPattern(pattern)
    ? ' If they are different topics, give each an entry under topics, even an empty one.'
    : ' Give each name on its own. The only wildcard is *.';
  const message = `${path}: '${pattern}' misses the topic '${topic}' by case, spacing, separators, an invisible character, its syntax or a subject's ending, so ${outcome}. Write '${topic}'.${escape}`;
  return new TagSealError(code, message, { topic, path });
}

/** The refusal for a part that a setting would protect, if it spelt the topic's name as the write does. */
export function topicSlip(settings: CheckedSettings, topic: string, part: Part): TagSealError | undefined {
  if (part === 'key' && topicPolicy(settings.topics, topic).key) return undefined;
  const all = part === 'key' ? entriesWith('key', settings) : payloadTopics(settings);
  return slipAmong(all, settings, topic, ['UNPROTECTED_TAG', `its ${part}s would be in clear`]);
}

/** The same for the two settings that concern a message's headers. */
export function headerSlip(
  settings: CheckedSettings,
  topic: string,
  setting: 'authenticate' | 'headers',
): TagSealError | undefined {
  const entries = entriesWith(setting, settings);
  if (entries.length === 0) return undefined;
  const { authenticate, headers = {} } = topicPolicy(settings.topics, topic);
  if (setting === 'authenticate')
    return authenticate
      ? undefined
      : slipAmong(entries, settings, topic, ['CONFIG_INVALID', 'its records would not be authenticated']);
  const sealingMore = entries.filter(({ pattern }) =>
    Object.keys(settings.topics[pattern]!.headers!).some((name) => !Object.hasOwn(headers, name)),
  );
  return slipAmong(sealingMore, settings, topic, ['UNPROTECTED_TAG', 'its headers would be in clear']);
}
