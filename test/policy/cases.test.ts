// Runs test/fixtures/policy-cases.json through the public API. Java's PolicyCasesTest runs the same file.
import { Sealed } from 'tagseal';
import { engineOf } from '../../src/engine';
import { failure, KEKS, setUp } from '../support/seal';

const { topic, settings: usualSettings, differences, cases } = require('../fixtures/policy-cases.json');

/** The members that a case may have. */
const MEMBERS = {
  name: 'Unique.',
  type: 'AVRO, JSON or PROTOBUF.',
  settings: "Each replaces the file's setting of that name.",
  references: 'Schemas that this one refers to. Each is version 1 of a subject of its `name`.',
  earlier: "The subject's older live versions.",
  schema: 'As JSON, or as text. It is registered as it is, unless the case has `wire`.',
  metadata: 'Registered with the schema.',
  ruleSet: 'Registered with the schema.',
  wire: 'What `registerSchema` makes of the schema. Java, which registers nothing, starts from this.',
  record: `The value to write. A member whose name starts with "key" is a map's entry, one with a dot in
    its name is a union's wrapper, and text that starts with "bytes:" is bytes.`,
  fields: `The action for each path in the record: leave, protect or refuse. Paths are as \`tagseal check\`
    prints them, with no step for an array, a map or a union. A refused field fails the write, so it stands alone.`,
  refused: 'In place of `fields`: no record can be written under the schema, and the error says this.',
  code: "A refusal's code, if it is not UNPROTECTED_TAG.",
  whole: 'The arrays and maps that are sealed as one value, and not element by element.',
  payload: 'True if a payload rule seals the record. `fields` then describes what is inside.',
  java: 'The `fields`, `refused` and `code` that Java gives instead, and which of the `differences` is why.',
};

const SUBJECT = `${topic}-value`;
const FRAME_LENGTH = 5;
const TENANTS = { resolve: async () => KEKS.other, onUnavailable: 'wait' };

const isMap = (value) => Object.keys(value).every((name) => name.startsWith('key'));
const isComposite = (value) => typeof value === 'object' && !Buffer.isBuffer(value);

function recordOf({ record }) {
  const withBytes = (_, value) =>
    typeof value === 'string' && value.startsWith('bytes:') ? Buffer.from(value) : value;
  return JSON.parse(JSON.stringify(record), withBytes);
}

/** Registers all that the case has, and gives instances with its settings. */
async function registered(each) {
  const world = setUp({ tenants: TENANTS, ...usualSettings, ...each.settings });
  await world.registry.configure(SUBJECT, { compatibility: 'NONE' });
  const definition = ({ type = each.type, schema, metadata, ruleSet }) => ({
    type,
    schema: typeof schema === 'string' ? schema : JSON.stringify(schema),
    metadata,
    ruleSet,
  });
  const references = [];
  for (const reference of each.references ?? []) {
    await world.registry.register(reference.name, definition(reference));
    references.push({ name: reference.name, subject: reference.name, version: 1 });
  }
  for (const version of each.earlier ?? []) await world.registry.register(SUBJECT, definition(version));
  const latest = { ...definition(each), references };
  if (each.wire) {
    await world.seal.registerSchema(SUBJECT, latest);
    expect(JSON.parse((await world.registry.version(SUBJECT, 'latest')).schema)).toEqual(each.wire);
  } else {
    await world.registry.register(SUBJECT, latest);
  }
  return world;
}

/** What became of each part of `given`, judging by `stored`, the record as a reader without keys sees it. */
function outcomeOf(given, stored, path = '', outcome = { fields: {}, whole: [] }) {
  if (given === null) return outcome;
  if (stored instanceof Sealed || !isComposite(given)) {
    const action = stored instanceof Sealed ? 'protect' : 'leave';
    if (action === 'leave') expect(stored).toEqual(given);
    // All the elements of a collection must fare alike.
    expect(outcome.fields[path] ?? action).toBe(action);
    outcome.fields[path] = action;
    if (isComposite(given) && (Array.isArray(given) || isMap(given))) outcome.whole.push(path);
    return outcome;
  }
  for (const [name, part] of Object.entries(given)) {
    const isField = !Array.isArray(given) && !/^key|\./.test(name);
    outcomeOf(part, stored[name], isField ? `${path}${path && '.'}${name}` : path, outcome);
  }
  return outcome;
}

async function withoutPayload(seal, bytes) {
  return Buffer.concat([bytes.subarray(0, FRAME_LENGTH), await seal.openValue(bytes.subarray(FRAME_LENGTH))]);
}

/** What `explain` says of those of the case's paths that the schema declares. Commands go by this, and never write. */
async function explained(seal, { fields }) {
  const engine = engineOf(seal);
  const listed = (await engine.explainWrite(engine.channels.of(topic))).fields;
  return Object.keys(fields).flatMap((path) => {
    const actions = listed
      .filter((field) => field.path === path)
      .map(({ action, protection }) => (protection === 'payload' ? 'leave' : action));
    return actions.length > 0 ? { path, actions } : [];
  });
}

const refusesField = ({ fields = {} }) => Object.values(fields).includes('refuse');
const named = (test) => cases.filter(test).map((each) => [each.name, each]);

test('every case is well formed', () => {
  expect(new Set(cases.map(({ name }) => name)).size).toBe(cases.length);
  for (const each of cases) {
    expect(Object.keys(MEMBERS)).toEqual(expect.arrayContaining(Object.keys(each)));
    expect([each.name, 'fields' in each]).toEqual([each.name, !('refused' in each)]);
    if (each.java) expect(Object.keys(differences)).toContain(each.java.differs);
  }
});

test.each(named((each) => each.fields && !refusesField(each)))('writes: %s', async (_, each) => {
  const { seal, keyless } = await registered(each);
  const bytes = await seal.serialize(topic, recordOf(each));
  const stored = await keyless.deserialize(topic, each.payload ? await withoutPayload(seal, bytes) : bytes);
  expect(outcomeOf(recordOf(each), stored)).toEqual({ fields: each.fields, whole: each.whole ?? [] });
  expect(await seal.deserialize(topic, bytes)).toEqual(recordOf(each));
});

test.each(named(refusesField))('refuses a field: %s', async (_, each) => {
  const { seal } = await registered(each);
  const error = await failure(seal.serialize(topic, recordOf(each)));
  expect([error.code, { [error.path]: 'refuse' }]).toEqual([each.code ?? 'UNPROTECTED_TAG', each.fields]);
});

test.each(named((each) => each.refused))('refuses the schema: %s', async (_, each) => {
  const error = await failure(registered(each).then(({ seal }) => seal.serialize(topic, recordOf(each))));
  expect(error.code).toBe(each.code ?? 'UNPROTECTED_TAG');
  expect(error.message).toContain(each.refused);
});

test('explain gives the action that a write takes, except where that turns on the value', async () => {
  const agreed = [];
  const differing = new Set();
  for (const each of cases.filter(({ fields }) => fields)) {
    for (const { path, actions } of await explained((await registered(each)).seal, each)) {
      if (actions.includes(each.fields[path])) agreed.push(path);
      else differing.add(each.name);
    }
  }
  expect(agreed.length).toBeGreaterThan(200);
  expect([...differing]).toEqual([
    'Avro: text that starts like ciphertext under a clear tag',
    'Avro: text that starts like ciphertext under a payload rule',
    "JSON: a map's key that misses a tagged pattern only by a line feed",
    "JSON: a map's key that misses a tagged pattern only by a line separator",
    'JSON: a lone element where the tags expect a list',
    'JSON: clearFields allows another shape',
    'JSON: text that starts like ciphertext under a clear tag',
  ]);
});
