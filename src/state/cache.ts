import { createCipheriv, createDecipheriv, createHash, randomBytes } from "node:crypto";
import { mkdir, readdir, readFile, rm, stat, utimes, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { cacheFolderOf } from "../config/scope.ts";
import type { Environment } from "../config/variables.ts";
import { sha256 } from "../content/spool.ts";

const HEAD = Buffer.from("hgdeploy-cache 1\n");
const CIPHER = "aes-256-gcm";
const [NONCE_BYTES, TAG_BYTES] = [12, 16];
const MOST_COPIES = 32;

/**
 * Local copies of state files, which never change. A file's random name is all that hides it from the web, and CI
 * services share their caches widely. So a copy is named by a hash of that name, and encrypted with another, which
 * also shows any damage. Nothing here ever fails: the host has the file.
 */
export class StateCache {
  readonly #folder: string | undefined;

  constructor(env: Environment) {
    this.#folder = cacheFolderOf(env);
  }

  async get(name: string): Promise<Buffer | undefined> {
    if (this.#folder === undefined) return undefined;
    try {
      const path = join(this.#folder, copyNameOf(name));
      // Opening a pipe would wait for ever.
      if (!(await stat(path)).isFile()) return undefined;
      const sealed = (await readFile(path)).subarray(HEAD.length);
      const decipher = createDecipheriv(CIPHER, keyOf(name), sealed.subarray(0, NONCE_BYTES));
      decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
      const bytes = Buffer.concat([decipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]);
      await utimes(path, new Date(), new Date()).catch(() => {});
      return bytes;
    } catch {
      return undefined;
    }
  }

  async put(name: string, bytes: Buffer): Promise<void> {
    if (this.#folder === undefined) return;
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, keyOf(name), nonce);
    const sealed = [HEAD, nonce, cipher.update(bytes), cipher.final(), cipher.getAuthTag()];
    try {
      await mkdir(this.#folder, { recursive: true, mode: 0o700 });
      const path = join(this.#folder, copyNameOf(name));
      await rm(path, { force: true });
      await writeFile(path, sealed, { mode: 0o600, flag: "wx" });
      await dropLongestUnused(this.#folder);
    } catch {
      // The next run downloads it again.
    }
  }
}

function copyNameOf(name: string): string {
  return `${sha256(`name ${name}`).slice(0, 32)}.state`;
}

function keyOf(name: string): Buffer {
  return createHash("sha256").update(`key ${name}`).digest();
}

async function dropLongestUnused(folder: string): Promise<void> {
  const paths = (await readdir(folder)).flatMap((name) =>
    /^[0-9a-f]{32}\.state$/.test(name) ? join(folder, name) : [],
  );
  const copies = await Promise.all(paths.map(async (path) => ({ path, usedAt: (await stat(path)).mtimeMs })));
  for (const { path } of copies.sort((a, b) => b.usedAt - a.usedAt).slice(MOST_COPIES)) await rm(path);
}
