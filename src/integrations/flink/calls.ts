import { EACH, functionPath, literal, type PathSegment } from './sql';

/** One position within a column, and the SQL type to open it to or the tag to seal it under. */
export interface Operand {
  readonly path: readonly PathSegment[];
  readonly how: string;
  /** An array or map that is sealed as one value. */
  readonly isWholeCollection?: boolean;
}

const CLASSES = {
  tagseal_open: 'Open',
  tagseal_try_open: 'TryOpen',
  tagseal_seal: 'Seal',
  tagseal_by_name: 'ByName',
};
const FORMS = { '': '', _each: 'Each', _fields: 'Fields' };

export type SqlFunction = keyof typeof CLASSES;

/** Writes calls of the jar's functions, and declares those that it has used. */
export class Calls {
  readonly #used = new Map<string, string>();

  /**
   * `value` with the operands opened or sealed, by the simplest function that reaches them. `ids` are the tenant's and
   * then the owner's, as far as the rule has them.
   */
  on(value: string, fn: SqlFunction, operands: readonly Operand[], ids: readonly string[] = []): string {
    const [first, second] = operands;
    if (!first) return value;
    const below = first.path.slice(1);
    const isEach = !second && !first.isWholeCollection && below.every((segment) => segment === EACH);
    const form = below.length === 0 ? '' : isEach ? '_each' : '_fields';
    const texts =
      form === '_fields'
        ? operands.flatMap(({ path, how }) => [functionPath(path.slice(1)), how])
        : [first.how];
    // After a list of paths and tags, two more arguments would be one more of each.
    const last = form === '_fields' && ids.length > 1 ? [`ROW(${ids.join(', ')})`] : ids;
    const given = [value, ...texts.map(literal), ...last];
    return `${this.use(fn, form)}(${given.join(', ')})`;
  }

  use(fn: SqlFunction, form: keyof typeof FORMS = ''): string {
    this.#used.set(fn + form, CLASSES[fn] + FORMS[form]);
    return fn + form;
  }

  declarations(): string[] {
    return [...this.#used.keys()]
      .sort()
      .map(
        (name) =>
          `CREATE TEMPORARY SYSTEM FUNCTION IF NOT EXISTS ${name} AS 'io.tagseal.flink.Functions$${this.#used.get(name)}';`,
      );
  }
}
