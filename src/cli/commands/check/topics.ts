// The topics' `authenticate` and `headers`, which hold whichever schemas are checked.
import type { Engine } from '../../../engine';
import { TagSealError } from '../../../errors';
import { didYouMean } from '../../../util/nearest';
import { printTable, show } from '../../output';
import { type Finding, findingOf } from './findings';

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
    const findings: Finding[] = [];
    const needs = (path: string, keks: readonly string[]): void => {
      for (const kek of keks.filter((each) => !names.includes(each))) {
        const message = `${path} needs the KEK '${kek}', which is not under keks.${didYouMean(kek, names)}`;
        findings.push({ code: 'CONFIG_INVALID', message });
      }
    };
    needs(`topics.${topic}.authenticate`, authenticate?.kek ?? []);
    for (const [header, tag] of Object.entries(headers)) {
      const path = `topics.${topic}.headers.${header}`;
      try {
        needs(path, channels.of(topic).headerPolicy!.ruleFor(tag).spec.keks);
      } catch (error) {
        if (!(error instanceof TagSealError)) throw error;
        findings.push(findingOf(path, error));
      }
    }
    return findings;
  });
}
