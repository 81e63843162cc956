import type { Registry } from './registry';

/** A registry that is made on first use, so that work which needs none never asks for one. */
export function deferredRegistry(make: () => Promise<Registry>, isGlue = false): Registry {
  let made: Promise<Registry> | undefined;
  const find = (): Promise<Registry> => (made ??= make());
  return {
    isGlue,
    schemaById: async (...args) => (await find()).schemaById(...args),
    version: async (...args) => (await find()).version(...args),
    versions: async (...args) => (await find()).versions(...args),
    subjects: async () => (await find()).subjects(),
    register: async (...args) => (await find()).register(...args),
    compatibility: async (...args) => (await find()).compatibility(...args),
    close: async () => (await made)?.close?.(),
  };
}
