import { InvalidArgumentError, Option } from 'commander';
import type { Engine } from '../../engine';
import type { Conventions } from './scalars';

export interface InputOptions extends Conventions {
  format?: 'jsonl' | 'json' | 'csv';
  encoding?: string;
  delimiter?: string;
  dropUndeclared?: boolean;
}

function separator(text: string): string {
  const character = text === 'tab' || text === '\\t' ? '\t' : text;
  if (/^[^"\r\n]$/u.test(character)) return character;
  throw new InvalidArgumentError('Expected one character, or the word tab.');
}

export const DROP_UNDECLARED = new Option(
  '--drop-undeclared',
  'under strict, leave out columns and members that the schema lacks, with a warning',
);

/** Lets the flag decide what a write does with a member that its schema lacks. */
export function offerDropping(
  { leniency }: Engine,
  { dropUndeclared = false }: { dropUndeclared?: boolean },
): void {
  leniency.offerFlag('MEMBER_DROPPED', DROP_UNDECLARED.long!, dropUndeclared);
}

/** The options of `readRecords`. */
export const INPUT_OPTIONS = [
  new Option('--format <format>', 'the input; default: detected').choices(['jsonl', 'json', 'csv']),
  new Option('--encoding <name>', 'for text that is neither UTF-8 nor UTF-16, such as windows-1252'),
  new Option(
    '--delimiter <character>',
    "CSV's separator; default: detected among comma, semicolon, tab and |",
  ).argParser(separator),
  new Option('--date-order <order>', 'how to read 03/04/2026').choices(['dmy', 'mdy']),
  new Option('--decimal <mark>', "CSV's decimal mark, which settles numbers such as 1,234 and 1.000").choices(
    ['point', 'comma'],
  ),
  DROP_UNDECLARED,
];
