// Nothing is sealed on writing plain JSON, so the commands that write it refuse what should have been.
import { type Channel, type Engine, isPlaceholder, type ReadStep } from '../engine';
import { TagSealError } from '../errors';
import { type Holder, isComposite, isRecordLike } from '../util/objects';
import { isSealedValue } from '../values/layout';
import type { Path } from '../values/path';
import { isEnvelopeLine } from './input/nesting';
import { hasAdditions } from './record-json';

function holdsClear(value: unknown): boolean {
  if (isComposite(value)) return Object.values(value).some(holdsClear);
  return value !== null && !isPlaceholder(value) && !isSealedValue(value);
}

/** `consume` prints a tombstone as null, and what it adds to a record moves the values away from their paths. */
function refuseConsumed(value: unknown): void {
  const hasMoved = isRecordLike(value) && (hasAdditions(value) || isEnvelopeLine(value));
  if (!hasMoved && value !== null) return;
  const fault = hasMoved
    ? 'has members that tagseal consume adds to a record, and may hold opened values'
    : 'is null, which would be sent as text and not as a tombstone';
  throw new TagSealError(
    'VALUE_INVALID',
    `The line ${fault}. To move plain JSON between topics, use tagseal copy.`,
  );
}

/** Throws if a record, or a line of input, has a clear value at an opened or a tagged path, or is not JSON. */
export function checkPlainJson(engine: Engine, channel: Channel, given: Buffer | string): void {
  if (channel.policy.plaintext === 'accept') return;
  const { value, plan } = engine.parsePlainJson(channel, Buffer.from(given));
  if (typeof given === 'string') refuseConsumed(value);
  const refuser = {
    visit(step: ReadStep, holder: Holder, key: string | number, path: Path): void {
      if (holder[key] === null) return;
      if (!step.expectsSealed) return void step.descend(refuser, holder, key, path, false);
      if (!holdsClear(holder[key])) return;
      const why = step.takesAnyValue ? "in the topic's open" : 'that the setting tags protects';
      const message = `${path.text}: The value is in clear at a path ${why}, and nothing is sealed on writing plain JSON. To send it all the same, set plaintext: accept for the topic.`;
      throw new TagSealError('PLAINTEXT_FOUND', message, { path: path.text });
    },
  };
  refuser.visit(plan.root, { value }, 'value', plan.path);
}
