import type { FieldNode } from '../field-tree';
import type { Field, Layout } from './model';

/** What each node of a Protobuf field tree was made from, for code that has to know more than the neutral tree says. */
export const layouts = new WeakMap<FieldNode, Layout | Field>();
