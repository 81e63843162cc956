import type { StrayTag } from '../format';
import { isMisspeltTagsKeyword, TAGS_KEYWORD } from '../tag-keyword';
import { DEFINITIONS, roleOf } from './keywords';
import type { SchemaSet } from './schema-set';
import { type Child, reach, type Subschema } from './subschema';
import { ARRAY, describe, namedTypes, OBJECT } from './types';

function isTagged({ keywords }: Subschema): boolean {
  return [keywords[TAGS_KEYWORD] ?? []].flat().length > 0;
}

/** Why no value can ever meet this child. */
function whyIdle({ keyword, role }: Child, parent: Subschema): string | undefined {
  if (role === 'name')
    return 'the names of members are never encrypted; make them values, as in an array of { key, value }';
  if (role === 'not') return 'a tag under "not" selects nothing; put it on the property';
  if (role === 'stored') {
    return roleOf(keyword) === 'stored'
      ? `a tag under "${keyword}" selects nothing; put it on the property`
      : `"${keyword}" has no effect here, in the draft that the schema names, so a tag under it selects nothing`;
  }
  const types = namedTypes(parent.keywords)!;
  return (role === 'member' && !(types & OBJECT)) || (role === 'item' && !(types & ARRAY))
    ? `"${keyword}" has no effect on a value of type ${describe(types)}, so a tag under it selects nothing`
    : undefined;
}

export function strayTagsOf({ root, exported }: SchemaSet): StrayTag[] {
  const strays = new Map<Subschema, string>();
  const live = reach([root, ...exported], (child, parent) => !whyIdle(child, parent));
  const checkSpelling = (schema: Subschema): void => {
    const misspelt = Object.entries(schema.keywords).find((entry) => isMisspeltTagsKeyword(...entry))?.[0];
    if (misspelt) strays.set(schema, `"${misspelt}" is not a keyword; write "${TAGS_KEYWORD}"`);
  };
  for (const parent of live) {
    checkSpelling(parent);
    for (const child of parent.children) {
      const why = whyIdle(child, parent);
      if (!why || DEFINITIONS.includes(child.keyword)) continue;
      // A tagged type that is also used elsewhere still must not be a name, or be described in vain.
      const isHarmless = (schema: Subschema): boolean =>
        live.has(schema) && (child.role === 'not' || child.role === 'stored');
      const follows = ({ keyword, schema }: Child): boolean =>
        !DEFINITIONS.includes(keyword) && !isHarmless(schema);
      for (const schema of follows(child) ? reach([child.schema], follows) : []) {
        checkSpelling(schema);
        if (isTagged(schema)) strays.set(schema, why);
      }
    }
  }
  return [...strays].map(([{ where }, why]) => ({ where, why }));
}
