import { engineOf } from '../../../engine';
import { deserializeRows, encodedLine, readEncoded } from '../../decoding';
import { inputSchemaOf, serializeRows } from '../../encoding';
import { type InputOptions, offerDropping } from '../../input/options';
import { readRecords } from '../../input/records';
import { openSource } from '../../input/source';
import type { CommonOptions } from '../../options';
import { printing } from '../../printing';
import { deliverRows } from '../../rows';
import { withSeal } from '../../session';

interface DecodeOptions extends CommonOptions {
  topic: string;
  subject?: string;
  skipBad?: boolean;
}

export interface EncodeOptions extends DecodeOptions, InputOptions {
  schemaId?: number;
  messageType?: string;
}

export async function encode(file: string | undefined, options: EncodeOptions): Promise<void> {
  const { topic, subject, schemaId, messageType, skipBad } = options;
  const writeOptions = { subject, schemaId, messageType };
  await withSeal(options, async (seal) => {
    engineOf(seal).channels.of(topic).headerPolicy?.refuseWithoutHeaders('write', 'Use tagseal produce.');
    offerDropping(engineOf(seal), options);
    const schema = await inputSchemaOf(seal, topic, writeOptions);
    const source = await openSource(file, options.encoding);
    const records = serializeRows(seal, topic, writeOptions, readRecords(source, schema, options));
    await printing('record', (print) =>
      deliverRows(source, records, {
        verb: 'encoded',
        skipBad,
        deliver: (items) => print(items.map(encodedLine)),
      }),
    );
  });
}

export async function decode(file: string | undefined, options: DecodeOptions): Promise<void> {
  const { topic, subject, skipBad } = options;
  await withSeal(options, async (seal) => {
    engineOf(seal).channels.of(topic).headerPolicy?.refuseWithoutHeaders('read', 'Use tagseal consume.');
    const source = await openSource(file);
    const lines = deserializeRows(seal, topic, { subject }, readEncoded(source));
    await printing('record', (deliver) => deliverRows(source, lines, { verb: 'decoded', skipBad, deliver }));
  });
}
