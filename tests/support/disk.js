import fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll } from "vitest";
import { nameFromBytes, nameToBytes } from "../../src/content/names.ts";

const made = [];
afterAll(() => {
  for (const dir of made.splice(0)) fs.rmSync(dir, { recursive: true, force: true });
});

/** A new folder that is removed when the test file ends. */
export function tempDir() {
  const dir = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "hgdeploy-test-")));
  made.push(dir);
  return dir;
}

/** Each change is text or bytes, null to remove, { content, executable } or { link }. Removals go first. */
export function writeFiles(dir, changes) {
  const onDisk = (path) => nameToBytes(join(dir, path));
  for (const [path, change] of Object.entries(changes)) {
    if (change === null) fs.rmSync(onDisk(path), { recursive: true, force: true });
  }
  for (const [path, change] of Object.entries(changes)) {
    if (change === null) continue;
    // Strings have a method named "link".
    const file = typeof change === "string" || Buffer.isBuffer(change) ? { content: change } : change;
    fs.mkdirSync(onDisk(dirname(path)), { recursive: true });
    const old = fs.lstatSync(onDisk(path), { throwIfNoEntry: false });
    if (old && (!old.isFile() || file.link !== undefined)) fs.rmSync(onDisk(path), { recursive: true });
    if (file.link !== undefined) {
      fs.symlinkSync(file.link, onDisk(path));
    } else {
      fs.writeFileSync(onDisk(path), file.content);
      fs.chmodSync(onDisk(path), file.executable ? 0o755 : 0o644);
    }
  }
}

/** Path → bytes as latin1 ("-> target" for a link) of every file below a folder, but for the state folder. */
export function snapshot(dir, folder = "", files = {}) {
  for (const bytes of fs.readdirSync(nameToBytes(join(dir, folder)), { encoding: "buffer" })) {
    const path = join(folder, nameFromBytes(bytes));
    if (path === ".hgdeploy") continue;
    const onDisk = nameToBytes(join(dir, path));
    const stat = fs.lstatSync(onDisk);
    if (stat.isDirectory()) snapshot(dir, path, files);
    else files[path] = stat.isSymbolicLink() ? `-> ${fs.readlinkSync(onDisk)}` : fs.readFileSync(onDisk, "latin1");
  }
  return files;
}
