/** Generated Protobuf code for one message type, such as a message of ts-proto or a class of protobufjs. */
export interface Codec {
  /** Returns the value's unencrypted Protobuf bytes, or a writer that holds them. */
  encode(value: never):
    | Uint8Array
    | {
        /** Returns the bytes that the writer holds. */
        finish(): Uint8Array;
      };
  /** Returns the value that unencrypted Protobuf bytes encode. */
  decode(bytes: Uint8Array): unknown;
}
