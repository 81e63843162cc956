export type Headers = Record<string, Buffer | string | (Buffer | string)[] | undefined>;

/** Which half of a Kafka message is meant. */
export type Part = 'key' | 'value';

/** A Kafka message, with its key and value as objects or as bytes. */
export interface Message<T> {
  key?: T | null;
  value: T | null;
  headers?: Headers;
}

/** The names that Kafka allows for a topic. */
export const TOPIC_NAME = /^[\w.-]{1,249}$/;
