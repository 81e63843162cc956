// The types that tie a call's value to its topic, given the `Topics` that `tagseal types` writes. Without a `Topics`,
// each of them comes down to the plain type that it wraps.

/** One topic's value as it is written, as it is read, and as a reader without keys sees it. */
interface Views {
  /** The type that a write takes. */
  write: unknown;
  /** The type that a reader with all the keys gets. */
  read: unknown;
  /** The type that a reader without keys gets. */
  keyless: unknown;
}

interface Always<T> {
  write: T;
  read: T;
  keyless: T;
}

/** `unknown` has no members, and `any`, which `instanceof TagSeal` gives, has every symbol for one. */
export type IfTyped<Topics, Typed, Untyped> = [keyof Topics] extends [never]
  ? Untyped
  : [keyof Topics & symbol] extends [never]
    ? Typed
    : Untyped;

/**
 * An argument of type `any` turns the check off. TypeScript also puts `any` for a method's type parameters when it
 * compares two instances, so this is what lets a `TagSeal<Topics>` stand for a `TagSeal`.
 */
export type UnlessAny<Argument, Typed, Untyped> = unknown extends Argument ? Untyped : Typed;

/** The name of one of the topics. */
export type TopicName<Topics> = IfTyped<Topics, keyof Topics & string, string>;

/** A `Topics` that is written by hand may give a topic's type in place of its three views. */
type EntryOf<Topics, Name> = Name extends keyof Topics
  ? [Topics[Name]] extends [Views]
    ? Topics[Name]
    : Always<Topics[Name]>
  : never;

type MessagesOf<Entry> = Entry extends { messages: infer Messages } ? Messages : never;

/** A message goes by its full name, and by any end of that. */
type Endings<Name> = Name extends `${string}.${infer Rest}` ? Name | Endings<Rest> : Name;

/** The names that `messageType` may have. */
export type MessageName<Topics, Name> = [MessagesOf<EntryOf<Topics, Name>>] extends [never]
  ? string
  : NamesIn<MessagesOf<EntryOf<Topics, Name>>>;

type NamesIn<Messages> = Messages extends unknown
  ? Endings<keyof Messages & string> | `.${keyof Messages & string}`
  : never;

type Named<Messages, Name> = Name extends keyof Messages
  ? Messages[Name]
  : string extends Name
    ? Messages[keyof Messages]
    : Messages[{
        [Full in keyof Messages]: Name extends Endings<`.${Full & string}`> ? Full : never;
      }[keyof Messages]];

type Message<Entry, Options> = [Options, Entry] extends [
  { messageType: infer Name },
  { messages: infer Messages },
]
  ? Named<Messages, Name>
  : Entry;

/** The views of a call's value. `Keys` are those of a topic that has no setting `key`. */
type ViewsFor<Entry, Options, Keys> = Entry extends unknown
  ? [Options] extends [{ codec: { encode(value: infer Given): unknown; decode(bytes: never): infer Made } }]
    ? { write: unknown extends Given ? Made : Given; read: Made; keyless: Made }
    : [Options] extends [{ part: 'key' }]
      ? Entry extends { key: infer Key }
        ? Message<Key, Options>
        : Keys
      : Message<Entry, Options>
  : never;

type View<Of, Name extends keyof Views> = Of extends Views ? Of[Name] : never;

/**
 * The type of value that a topic takes. `Options` is the type of a call's options, whose `part`,
 * `messageType` and `codec` can change it.
 *
 * @example
 * const order: Written<Topics, 'orders'> = { id: 'o1', email: 'ada@example.com' };
 */
export type Written<Topics, Name extends TopicName<Topics>, Options = unknown, Keys = unknown> = IfTyped<
  Topics,
  UnlessAny<Name, View<ViewsFor<EntryOf<Topics, Name>, Options, Always<Keys>>, 'write'>, unknown>,
  unknown
>;

/**
 * The type of value that reading a topic returns. `Options` is as for `Written`.
 *
 * @example
 * const order: Read<Topics, 'orders'> = await seal.deserialize('orders', bytes);
 */
export type Read<Topics, Name extends TopicName<Topics>, Options = unknown, Keys = unknown> = IfTyped<
  Topics,
  UnlessAny<Name, View<ViewsFor<EntryOf<Topics, Name>, Options, Always<Keys>>, 'read'>, unknown>,
  unknown
>;

/** `NoInfer`, which older compilers lack. */
type NotInferred<T> = [T][T extends unknown ? 0 : never];

/** TypeScript checks a value before it looks into a codec that is written out in the call, unless `V` ties the two. */
export interface WithCodec<V> {
  /** Generated Protobuf code, whose values the call then takes. */
  codec: {
    /** Encodes a value as unencrypted Protobuf. */
    encode(value: V): unknown;
    /** Decodes unencrypted Protobuf bytes. */
    decode(bytes: Uint8Array): V;
  };
}

export type Coded<V> = NotInferred<V> & NonNullable<unknown>;

/** `T` if the caller names it, as in `deserialize<Order>`. It is never inferred from where the result goes. */
export type Stated<Topics, T, Otherwise> = IfTyped<Topics, unknown extends T ? Otherwise : NotInferred<T>, T>;

type WithoutKeys<Entry> = [Entry] extends [Views]
  ? {
      [K in keyof Entry]: K extends 'read'
        ? Entry['keyless']
        : K extends 'key'
          ? WithoutKeys<Entry[K]>
          : K extends 'messages'
            ? Keyless<Entry[K]>
            : Entry[K];
    }
  : Entry;

/**
 * `Topics` for a reader that may lack some keys or all. Each protected field may then hold a `Sealed`.
 *
 * @example
 * const support = await fromConfig<Keyless<Topics>>('support.yaml');
 */
export type Keyless<Topics> = IfTyped<Topics, { [Name in keyof Topics]: WithoutKeys<Topics[Name]> }, Topics>;

/** A call's own options, which TypeScript would not hold to `Known` by itself, since it infers their type. */
export type Checked<Topics, Name, Options, Known> = {
  [K in keyof Options]: K extends 'messageType'
    ? string extends Options[K]
      ? Options[K]
      : [Options] extends [{ part: 'key' }]
        ? Options[K]
        : Options[K] extends MessageName<Topics, Name> | undefined
          ? Options[K]
          : { 'is not one of': keyof MessagesOf<EntryOf<Topics, Name>> }
    : K extends keyof Known
      ? Options[K]
      : never;
};

/** The options of a call. */
export type OptionsFor<Topics, Name, Options, Known> = IfTyped<
  Topics,
  UnlessAny<Options, Options & Checked<Topics, Name, Options, Known>, Known>,
  Known
>;
