import editDistance from "damerau-levenshtein";

/** The known word that a user most likely meant, if any is close. */
export function suggest(word: string, known: readonly string[]): string | undefined {
  const plain = (text: string) => text.toLowerCase().replace(/[-_ ]/g, "");
  const written = plain(word);
  const [best] = known
    .map((candidate) => ({ candidate, distance: editDistance(written, plain(candidate)).steps }))
    .sort((a, b) => a.distance - b.distance);
  if (best && best.distance <= Math.max(1, Math.floor(written.length / 3))) return best.candidate;
  if (written.length < 3) return undefined;
  return known.find((candidate) => plain(candidate).startsWith(written) || written.startsWith(plain(candidate)));
}
