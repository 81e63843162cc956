import { corpus } from '../../support/corpus';
import { describeShared } from '../../support/shared';
import { project, world } from './world';

const tagged = (schema) => ({ ...schema, 'confluent:tags': ['PII'] });

function withTopLevelTags({ fields, properties, ...schema }) {
  if (fields) return { ...schema, fields: fields.map(tagged) };
  return {
    ...schema,
    properties: Object.fromEntries(Object.entries(properties).map(([name, each]) => [name, tagged(each)])),
  };
}

/** SQL cannot tell an absent member from a null one. */
function comparable(value) {
  if (Array.isArray(value)) return value.map(comparable);
  if (typeof value === 'bigint') return String(value);
  if (value === null || typeof value !== 'object' || ArrayBuffer.isView(value)) return value;
  const names = Object.keys(value)
    .filter((name) => value[name] !== null)
    .sort();
  return Object.fromEntries(names.map((name) => [name, comparable(value[name])]));
}

/** Without the members of an object that its schema does not declare, since they have no column. */
function declaredOnly(root, given, value) {
  const schema = given?.$ref
    ? given.$ref
        .split('/')
        .slice(1)
        .reduce((at, step) => at[step], root)
    : given;
  if (Array.isArray(value)) return value.map((item) => declaredOnly(root, schema?.items, item));
  if (!schema?.properties || value === null || typeof value !== 'object') return value;
  const names = Object.keys(value).filter((name) => Object.hasOwn(schema.properties, name));
  return Object.fromEntries(
    names.map((name) => [name, declaredOnly(root, schema.properties[name], value[name])]),
  );
}

/** For the setting `tags`: each field of the message, which may have a short name. */
const topLevelPatterns = (messageType) => ({ [`**.${messageType.split('.').at(-1)}.*`]: ['PII'] });

export function corpusSuite() {
  describeShared('corpus', 'real-world schemas', () => {
    const schemas = ['avro', 'json', 'protobuf'].flatMap((folder) =>
      corpus(folder).map((each) => ({ ...each, folder })),
    );
    describe.each(schemas)('$file', ({ file, folder, schema, records, messageType }) => {
      test.each(['clear', 'sealed'])('passes through the view and the INSERT, %s', async (how) => {
        const isProtobuf = folder === 'protobuf';
        const [input, output] = ['in', 'out'].map((end) => `${file}-${how}-${end}`);
        const app = await project(
          isProtobuf && {
            topics: { [input]: { messageType }, [output]: { messageType } },
            tags: how === 'clear' ? {} : topLevelPatterns(messageType),
          },
        );
        const text =
          how === 'clear' || isProtobuf ? schema : JSON.stringify(withTopLevelTags(JSON.parse(schema)));
        await app.topic(input, { type: folder.toUpperCase(), schema: text }, records);
        await app.topic(output, { type: folder.toUpperCase(), schema: text });
        if (how === 'sealed') expect(await app.ddl(input)).toMatch(/tagseal_open\w*\(/);
        await world.flink.sql(
          await Promise.all([app.ddl(input, '--bounded'), app.ddl(output, '--from', input)]),
          app.withKeys(),
        );
        const [before, after] = [await app.read(input), await app.read(output)].map((rows) =>
          rows.map(comparable),
        );
        expect(after).toHaveLength(records.length);
        const root = isProtobuf ? undefined : JSON.parse(schema);
        for (const row of before) expect(after).toContainEqual(declaredOnly(root, root, row));
      });
    });
  });
}
