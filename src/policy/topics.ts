import type { Authenticate } from '../header-settings';
import type { CheckedSettings } from '../settings';
import { caseless, folded } from '../util/names';
import { Glob, starTokens } from './glob';

/** The `topics` settings that hold for one topic. */
export type TopicPolicy = CheckedSettings['topics'][string] & {
  /**
   * Set by the `archive` command, never by users. Values under an owner's or a tenant's key stay sealed when read, so
   * that an erasure or a revocation also reaches them in the archive.
   */
  readonly keepsScopedSealed?: boolean;
  /** Set by the `copy` command. Hears of each field that a tenant's key opens, and without `tenant` of each that is unavailable. */
  readonly onTenantValue?: (record: object, path: string, tenant?: string) => void;
};

/** In a topic pattern a star crosses dots. */
export function matchesTopic(pattern: string, topic: string): boolean {
  if (!pattern.includes('*')) return pattern === topic;
  const tokens = starTokens(pattern.replaceAll('*', '**'));
  return Glob.of([[tokens, [true]]]).after(topic).matches.length > 0;
}

/** The signs of lists and regular expressions. A `.*` is one only where no word ends before it, unlike in `audit.*`. */
const OTHER_SYNTAX = /[,;|^$+?()[\]{}\\]|(^|[_-])\.\*/;
/** What stands for a choice of characters in a regular expression. */
const CHOICE = /\([^()]*\)|\[[^[\]]*\]|\{[^{}]*\}|\\[dw]|(?<!\\)\.[*+]|[?+]/g;

/** Whether the text is a name that Kafka allows, with or without stars, and no regular expression. */
export const isTopicPattern = (pattern: string): boolean =>
  /^[\w.*-]+$/.test(pattern) && !OTHER_SYNTAX.test(pattern);

/** The patterns that a list or a regular expression comes closest to. */
function inOurSyntax(pattern: string): string[] {
  if (!OTHER_SYNTAX.test(pattern)) return [pattern];
  const list = pattern.replace(/^\^?[([{]([^()[\]{}]*)[)\]}]\$?$/, '$1');
  return list
    .replace(CHOICE, '*')
    .replace(/[\\^$]/g, '')
    .split(/[,;|]/);
}

/**
 * Whether the pattern would match but for case, spacing, quotes, invisible characters, separators or its syntax, or
 * names one of the topic's subjects.
 */
export function nearlyMatchesTopic(pattern: string, topic: string, isStrict: boolean): boolean {
  const meant = inOurSyntax(caseless(pattern).replace(/['"`]/g, '')).flatMap((each) =>
    // `*-key` may be meant for `api-key`, and without its ending it would stop every other topic.
    each.includes('*') && !isStrict ? each : [each, each.replace(/-(value|key)\s*$/, '')],
  );
  return meant.some((each) =>
    // Beside a star a separator ends a word: `audit.*` is not meant for `auditors`.
    each.includes('*') ? matchesTopic(each, caseless(topic)) : folded(each) === folded(topic),
  );
}

/** The first entry's that has one, covering the headers that any lists. Offsets belong to one topic, named by `own`. */
function authenticateOf(
  matching: readonly TopicPolicy[],
  own: TopicPolicy | undefined,
): Authenticate | undefined {
  const all = matching.flatMap(({ authenticate }) => authenticate ?? []);
  const headers = all.flatMap((each) => each.headers ?? []);
  return all[0] && { ...all[0], headers, since: own?.authenticate?.since };
}

function headersOf(matching: readonly TopicPolicy[]): TopicPolicy['headers'] {
  const entries = matching.toReversed().flatMap(({ headers = {} }) => Object.entries(headers));
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/**
 * The entry with the topic's name, or else the first pattern that matches. What protects or opens data is
 * also taken from other matching patterns; what loosens a check never is.
 */
export function topicPolicy(topics: CheckedSettings['topics'], topic: string): TopicPolicy {
  const patterns = Object.keys(topics).filter((name) => name !== topic && matchesTopic(name, topic));
  const matching = [...(Object.hasOwn(topics, topic) ? [topic] : []), ...patterns].map(
    (name) => topics[name]!,
  );
  return {
    ...matching[0],
    key: matching.find(({ key }) => key)?.key,
    authenticate: authenticateOf(matching, Object.hasOwn(topics, topic) ? topics[topic] : undefined),
    headers: headersOf(matching),
    open: matching.flatMap(({ open }) => open ?? []),
  };
}

/** Matches the `open` or `clearFields` paths of a topic, when fed `.name` for each field on the way. */
export function pathGlob(paths: readonly string[] = []): Glob<true> {
  return Glob.of(paths.map((path) => [starTokens(`.${path.replace(/^\$\./, '')}`), [true] as const]));
}
