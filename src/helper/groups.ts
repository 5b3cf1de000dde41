/** Splits files, in order, into groups. Each ends with the file that brings it to either limit. */
export function inGroups<T>(
  files: readonly T[],
  sizeOf: (file: T) => number,
  most: { files: number; bytes: number },
): T[][] {
  const groups: T[][] = [];
  let bytes = 0;
  for (const file of files) {
    const last = groups.at(-1);
    if (last && last.length < most.files && bytes < most.bytes) last.push(file);
    else {
      groups.push([file]);
      bytes = 0;
    }
    bytes += sizeOf(file);
  }
  return groups;
}
