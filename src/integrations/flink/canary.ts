import type { CheckedSettings } from '../../settings';
import type { TopicTable } from './topic-table';

/** The jar never wraps, so on a cloud's KMS it can try the canary only on a key that an ordinary rule has stored. */
export function canaryWarnings({ tenants, keks, rules }: CheckedSettings, { columns }: TopicTable): string[] {
  const canary = tenants?.onUnavailable === 'wait' ? undefined : tenants?.canary;
  const hasTenants = columns.some(({ leaves }) => leaves.some(({ write }) => write.rule?.tenantTag));
  if (canary === undefined || !hasTenants || rules.some(({ kek }) => kek?.includes(canary))) return [];
  const kek = keks[canary]!;
  if (!/^\s*(aws|gcp|azure|alibaba|alicloud)-kms:/.test(typeof kek === 'string' ? kek : kek.uri)) return [];
  return [
    `tenants.canary: no ordinary rule has the KEK '${canary}', so the jar cannot try it, and a tenant that revokes its key will stop the job. Add such a rule, and run tagseal keys ensure.`,
  ];
}
