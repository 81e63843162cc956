// Whether a stored key is one that a rule may write under.
import { TagSealError } from '../errors';
import type { KeyMode, StoredKey } from '../stores/key-store';
import { isAuthKey } from './auth-key';
import type { KeySpec } from './key-source';
import { quoted } from './refusals';
import { isTenantKek } from './tenant-domain';
import { kekNames, type KeyShape } from './unwrapped-key';

const KINDS: Record<KeyMode, string> = {
  random: 'random keys',
  deterministic: 'deterministic keys',
  root: 'a key per owner',
};

export function conflict(keyId: string, message: string): TagSealError {
  return new TagSealError('KEY_CONFLICT', message, { keyId });
}

export function otherAlphabet({ id, domain }: Pick<StoredKey, 'id' | 'domain'>): TagSealError {
  const remedy = 'A cipher keeps that for good: put it back, or give the cipher another name.';
  return conflict(id, `Key ${id} of domain '${domain}' was made for another alphabet. ${remedy}`);
}

/** The shape of the keys that encrypt a rule's values. With a key per owner, these are the owners' keys. */
export function dataShapeOf({ domain, deterministic, normalize, alphabet, purpose }: KeySpec): KeyShape {
  return { domain, mode: deterministic ? 'deterministic' : 'random', normalize, alphabet, purpose };
}

/** The shape of the keys that a rule's KEKs wrap. With a key per owner, that is the root. */
export function shapeOf(spec: KeySpec): KeyShape {
  return spec.perOwner ? { ...dataShapeOf(spec), mode: 'root' } : dataShapeOf(spec);
}

export function checkShape(shape: KeyShape, key: StoredKey): void {
  const { domain, mode, alphabet, normalize = [] } = shape;
  const remedy = 'A domain keeps that for good: give the rule another domain.';
  if (key.domain !== domain) {
    throw conflict(key.id, `Key ${key.id} belongs to domain '${key.domain}', and the rule's is '${domain}'.`);
  }
  if (isAuthKey(key) !== isAuthKey(shape)) {
    const [has, wants] = isAuthKey(key)
      ? ['authenticate records', 'the rule']
      : ['seal values', 'authenticate'];
    throw conflict(key.id, `The keys of domain '${domain}' ${has}. Give ${wants} another domain.`);
  }
  if (key.mode !== mode) {
    throw conflict(
      key.id,
      `Domain '${domain}' has ${KINDS[key.mode]}, and the rule asks for ${KINDS[mode]}. ${remedy}`,
    );
  }
  if (alphabet !== undefined && alphabet !== (key.alphabet ?? alphabet)) throw otherAlphabet(key);
  const [has, wants] = [(key.normalize ?? []).join(', '), normalize.join(', ')];
  if (has !== wants) {
    throw conflict(
      key.id,
      `Domain '${domain}' has normalize: [${has}], and the rule has [${wants}]. ${remedy}`,
    );
  }
}

/** Whether a wrap's name is one of the rule's KEKs. A tenant's KEK may have had any name in the directory. */
export function isKekOf({ perTenant, keks }: KeySpec, kek: string): boolean {
  return perTenant ? isTenantKek(kek) : keks.includes(kek);
}

export function hasWrapFor(spec: KeySpec, key: StoredKey): boolean {
  return kekNames(key).some((kek) => isKekOf(spec, kek));
}

/** Throws if the rule cannot use this key. Rotating instead would let two rules replace each other's key for ever. */
export function checkFit(spec: KeySpec, key: StoredKey): void {
  checkShape(shapeOf(spec), key);
  if (key.owner) throw conflict(key.id, `Key ${key.id} is an owner's key, which no rule can pin.`);
  if (hasWrapFor(spec, key)) return;
  if (spec.perTenant)
    throw conflict(key.id, `Key ${key.id} of domain '${key.domain}' has no wrap under its tenant's KEK.`);
  throw conflict(
    key.id,
    `Key ${key.id} of domain '${key.domain}' is wrapped by KEK ${quoted(kekNames(key))}, and the rule names ` +
      `${quoted(spec.keks)}. To move it: tagseal keys rewrap --domain ${key.domain} --to ${spec.keks[0]}`,
  );
}
