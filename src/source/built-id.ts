/** Starts the id of a file that a build made. Its SHA-256 follows. */
export const BUILT_ID = "built:";

export function isBuiltId(id: string): boolean {
  return id.startsWith(BUILT_ID);
}
