// Takes the place of a frame and a registered schema, for a topic with `raw: json`.
import { rephrased, TagSealError } from '../../errors';
import type { Channel } from '../../policy/channel';
import { isWrapper } from '../../policy/plain-json';
import type { TaggedSchema } from '../../policy/tagged-schema';
import type { PreparedRead } from '../../protection/protection';
import type { SchemaCache } from '../../schemas/schema-cache';
import type { ReadPlans } from './plans';

/** A parsed record in which nothing is open yet, with the plan for its shape. */
interface ParsedJson {
  readonly value: unknown;
  readonly prepared: PreparedRead;
}

export class PlainJson {
  constructor(
    private readonly schemas: SchemaCache,
    private readonly plans: ReadPlans,
  ) {}

  /** Throws `RECORD_MALFORMED` or `LIMIT_EXCEEDED`, and `CONFIG_INVALID` if the instance lacks the JSON format. */
  parse(channel: Channel, bytes: Buffer, schema = this.schemas.anyJson): ParsedJson {
    const type = schema.typeNamed();
    let value: unknown;
    try {
      value = type.decode(bytes, 0);
    } catch (error) {
      if (!(error instanceof TagSealError) || bytes[0] !== 0) throw error;
      const advice =
        "It starts like a record with a schema's id. If the topic has a schema, remove raw: json.";
      throw rephrased(error, `${error.message} ${advice}`);
    }
    return { value, prepared: this.prepared(isWrapper(value) ? channel.forWrappers : channel, schema) };
  }

  prepared(channel: Channel, schema: TaggedSchema): PreparedRead {
    return this.plans.find(channel, schema, schema.typeNamed());
  }
}
