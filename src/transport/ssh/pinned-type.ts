// A fingerprint doesn't tell its key's type, and each wrong guess is a connection that ends before its login. Since 9.8
// OpenSSH shuts an address out after some of those. So one login finds the type, and all later ones are told.
import { createHash } from "node:crypto";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";

const HEAD = "hgdeploy-key-type 1 ";
const types = new Map<string, string>();
/** By host: the end of the search that is under way there. */
const searches = new Map<string, Promise<void>>();

export interface TypeSearch {
  /** Only the first to try: the key is checked like any other. */
  likely: string | undefined;
  /** Lets the next login go ahead. */
  end(found?: string): void;
}

/** Resolves once no other login is searching on this host. */
export async function searchForType(fingerprint: string, address: string, cacheFolder?: string): Promise<TypeSearch> {
  const name = `${createHash("sha256").update(fingerprint).digest("hex").slice(0, 32)}.key-type`;
  const noted = cacheFolder && (await readFile(join(cacheFolder, name), "latin1").catch(() => ""));
  if (noted?.startsWith(HEAD) && !types.has(fingerprint)) types.set(fingerprint, noted.slice(HEAD.length));
  while (!types.has(fingerprint) && searches.has(address)) await searches.get(address);

  const likely = types.get(fingerprint);
  let letGo = () => {};
  const mine = new Promise<void>((resolve) => (letGo = resolve));
  if (likely === undefined) searches.set(address, mine);
  return {
    likely,
    end(found) {
      if (found !== undefined && found !== types.get(fingerprint)) {
        types.set(fingerprint, found);
        if (cacheFolder) note(cacheFolder, name, found).catch(() => {});
      }
      if (searches.get(address) === mine) searches.delete(address);
      letGo();
    },
  };
}

async function note(folder: string, name: string, type: string): Promise<void> {
  await mkdir(folder, { recursive: true, mode: 0o700 });
  await writeFile(join(folder, name), HEAD + type, { mode: 0o600 });
}
