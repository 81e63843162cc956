import './util/bundled';

export { cipherBackend } from './ciphers/native/backend';
export { type ErrorCode, TagSealError } from './errors';
export { isSealed, type MaybeSealed, Sealed, type SealedReason } from './values/sealed';
export { type PlainJsonOptions, TagSeal, type TagSealOptions } from './tag-seal';

export type {
  Codec,
  DeserializeManyOptions,
  DeserializeOptions,
  Inspection,
  InspectOptions,
  ProtectedPathsOptions,
  RedactOptions,
  SealValueOptions,
  SerializeManyOptions,
  SerializeOptions,
} from './engine';
export type { DeriveSettings, FpeSettings } from './derive-settings';
export type { Format } from './formats/format';
export type { AuthenticateSettings } from './header-settings';
export type { MessageSchema, ProducerOptions } from './kafka/options';
export type {
  ConsumerOptions,
  EncodedMessage,
  OpenedBatchPayload,
  OpenedMessage,
  OpenedMessagePayload,
  OpeningConsumer,
  PlainMessage,
  SealingProducer,
  SealingTransaction,
} from './kafka/types';
export type {
  TypedBatchPayload,
  TypedConsumer,
  TypedMessage,
  TypedMessagePayload,
  TypedProducer,
  TypedTransaction,
} from './kafka/typed';
export type { KeyAdmin } from './keys/admin';
export type { NamedCipher } from './keys/named-ciphers';
export type { KmsCall, KmsDriver, KmsFault, KmsKey } from './kms/driver';
export type { Events, Stats } from './monitor';
export type { Registry, SchemaDefinition, SchemaReference, SchemaType } from './registry/registry';
export type {
  AnyRule,
  AnyTopicSettings,
  ApicurioSettings,
  FieldRule,
  JsonTopicSettings,
  Limits,
  PayloadRule,
  Rule,
  Settings,
  SubjectStrategy,
  TenantRule,
  TenantSettings,
  TopicSettings,
} from './settings';
export type { Keyless, Read, Written } from './values/topics';
export type { KeyLine, KeyQuery, KeyStore, StoredKey } from './stores/key-store';
