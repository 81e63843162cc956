// The topics' `authenticate` and `headers`, which hold whichever schemas are checked.
import type { Engine } from '../../../engine';
import { TagSealError } from '../../../errors';
import { printTable, show } from '../../output';
import { type Finding, findingOf, unknownKeks } from './findings';

export interface TopicSummary {
  /** A name or a pattern. */
  topic: string;
  authenticate:
    { keks: readonly string[]; domain: string; as: string | undefined; headers: string[] } | undefined;
  sealedHeaders: Record<string, string>;
}

/** Each entry with what it takes from patterns. Nothing if no topic has either setting. */
export function topicsOf({ settings, channels }: Engine): TopicSummary[] | undefined {
  const summaries = Object.keys(settings.topics).flatMap((topic) => {
    const { policy, headerPolicy } = channels.of(topic);
    const { authenticate: given, headers } = policy;
    if (!given && !headers) return [];
    const domain = headerPolicy!.authentication?.spec.domain;
    const authenticate = given && {
      keks: given.kek,
      domain: domain!,
      as: given.as,
      headers: [...new Set(given.headers)],
    };
    return { topic, authenticate, sealedHeaders: headers ?? {} };
  });
  return summaries.length > 0 ? summaries : undefined;
}

export function printTopics(topics: readonly TopicSummary[] | undefined): void {
  if (!topics) return;
  show();
  printTable(
    ['topic', 'signed under', 'covered headers', 'sealed headers'],
    topics.map(({ topic, authenticate, sealedHeaders }) => [
      authenticate?.as ? `${topic} (as ${authenticate.as})` : topic,
      authenticate?.keks.join(',') ?? '',
      authenticate?.headers.join(',') ?? '',
      Object.entries(sealedHeaders)
        .map(([name, tag]) => `${name}:${tag}`)
        .join(','),
    ]),
  );
}

/** The KEKs and rules that they need and the configuration lacks. */
export function headerFindings({ settings, channels }: Engine, names: readonly string[]): Finding[] {
  return Object.entries(settings.topics).flatMap(([topic, { authenticate, headers = {} }]) => {
    const findings = unknownKeks(`topics.${topic}.authenticate needs`, authenticate?.kek ?? [], names);
    for (const [header, tag] of Object.entries(headers)) {
      const path = `topics.${topic}.headers.${header}`;
      try {
        const { keks } = channels.of(topic).headerPolicy!.ruleFor(tag).spec;
        findings.push(...unknownKeks(`${path} needs`, keks, names));
      } catch (error) {
        if (!(error instanceof TagSealError)) throw error;
        findings.push(findingOf(path, error));
      }
    }
    return findings;
  });
}
