// What a program tells the wrappers about one topic's schema, and what a consumer tells it.
import type { SchemaDefinition, SchemaType } from '../registry/registry';
import type { SubjectStrategy } from '../settings';
import type { Codec } from '../values/codec';

export type GivenSchema =
  string | (Pick<SchemaDefinition, 'schema' | 'references'> & Partial<Pick<SchemaDefinition, 'type'>>);

interface TopicOptions {
  /** Generated Protobuf code that encodes and decodes the topic's values. Default: plain objects. */
  codec?: Codec;
  /**
   * The full name of the Protobuf message or record to write, or of the message to take from `readerSchema`.
   */
  messageType?: string;
  /** The registry subject to use. Default: what the topic's settings or the strategy give. */
  subject?: string;
  /** How the subject is named. Default: as in the topic's settings. */
  subjectStrategy?: SubjectStrategy;
}

/** The options of `serialize` that a producer takes for one topic's values. */
export interface ProducerTopicOptions extends TopicOptions {
  /** The schema that the program was built against. It writes under that version, and never registers it. */
  schema?: GivenSchema;
  /** The id of the version to write, in place of `schema`. Default: the subject's latest version. */
  schemaId?: number;
}

/** The options of `deserialize` that a consumer takes for one topic's values. */
export interface ConsumerTopicOptions extends TopicOptions {
  /** The schema to return every value in. Default: the schema that each value was written with. */
  readerSchema?: GivenSchema;
}

/** The schema that a consumed value was written under. */
export interface MessageSchema {
  /** The schema's id in the registry. */
  id: number;
  /** The schema's format. */
  type: SchemaType;
  /** The Avro or Protobuf full name, or the JSON `title`. */
  messageType: string | undefined;
}
