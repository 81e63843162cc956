// `consume` prints plain JSON opened, and `produce` seals nothing in it. So a pipe between the two must not pass.
import { type Channel, type Engine, isPlaceholder, type ReadStep } from '../../../engine';
import { TagSealError } from '../../../errors';
import { isComposite, type Holder, isRecordLike } from '../../../util/objects';
import { isSealedValue } from '../../../values/layout';
import type { Path } from '../../../values/path';
import { isEnvelopeLine } from '../../input/nesting';
import { hasAdditions } from '../../record-json';

function holdsClear(value: unknown): boolean {
  if (isComposite(value)) return Object.values(value).some(holdsClear);
  return value !== null && !isPlaceholder(value) && !isSealedValue(value);
}

const refuser = {
  visit(step: ReadStep, holder: Holder, key: string | number, path: Path): void {
    if (holder[key] === null) return;
    if (!step.takesAnyValue) return void step.descend(refuser, holder, key, path, false);
    if (!holdsClear(holder[key])) return;
    const message = `${path.text}: The value is in clear at a path in the topic's open, and nothing is sealed on writing plain JSON. To send it all the same, set plaintext: accept for the topic.`;
    throw new TagSealError('PLAINTEXT_FOUND', message, { path: path.text });
  },
};

/** Throws if the line has a clear value at a path in `open`, or is no plain record and so cannot be checked. */
export function checkPlainJson(engine: Engine, channel: Channel, line: string): void {
  if (channel.policy.plaintext === 'accept') return;
  const { value, plan } = engine.parsePlainJson(channel, Buffer.from(line));
  // What `consume` adds to a record moves its values away from their paths.
  if (isRecordLike(value) && (hasAdditions(value) || isEnvelopeLine(value)))
    throw new TagSealError(
      'VALUE_INVALID',
      'The line has members that tagseal consume adds to a record, and may hold opened values. To move plain JSON between topics, use tagseal copy.',
    );
  refuser.visit(plan.root, { value }, 'value', plan.path);
}
