// For short text a loop is quicker than a call into the runtime.

/** Returns where the text ends, or -1 if it is not ASCII. */
export function writeAscii(text: string, out: Buffer, start: number): number {
  let seen = 0;
  for (let i = 0; i < text.length; i++) seen |= out[start + i] = text.charCodeAt(i);
  return seen < 0x80 ? start + text.length : -1;
}
