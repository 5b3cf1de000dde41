import type { RemovePreviewResult } from "../../operations/preview/remove.ts";

export function describeRemoval({ dryRun, removedPreview }: Omit<RemovePreviewResult, "target">): string {
  if (removedPreview === null) return "there is no such preview";
  return `${dryRun ? "would remove" : "removed"} the preview ${removedPreview}`;
}
