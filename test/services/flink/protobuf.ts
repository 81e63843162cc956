export const protoField = (name, type, tag?) => ({ name, type, tag });

/** Its fields are numbered from 1. */
export function protoMessage(name, fields) {
  const lines = fields.map(({ name, type, tag }, index) => {
    const option = tag ? ` [(confluent.field_meta).tags = "${tag}"]` : '';
    return `${type} ${name} = ${index + 1}${option};`;
  });
  return `message ${name} {\n${lines.join('\n')}\n}\n`;
}

/** A schema with this message first, and `more` after it. */
export const protoFile = (name, fields, more = '') => ({
  type: 'PROTOBUF',
  schema: `syntax = "proto3"; package shop; import "confluent/meta.proto"; ${protoMessage(name, fields)} ${more}`,
});
