// Carries IP packets between two TUN devices, late and at a limited rate, so that handshakes and slow start cost
// what they do on a real link. Node can't poll a TUN device, so threads block on it: one reads, one writes, each way.
import { readSync, writeSync } from "node:fs";
import { isMainThread, Worker, workerData } from "node:worker_threads";

const SLOTS = 16_384;
const SLOT_BYTES = 1504;
const [READ, WRITTEN] = [0, 1];

const now = () => Number(process.hrtime.bigint()) / 1e6;
const shared = (Type, length) => new Type(new SharedArrayBuffer(length * Type.BYTES_PER_ELEMENT));

function receive({ from, delayMs, bytesPerMs, packets, sizes, dueAt, counts }) {
  for (let count = 0, freeAt = 0; ;) {
    const slot = count % SLOTS;
    sizes[slot] = readSync(from, packets, slot * SLOT_BYTES, SLOT_BYTES, null);
    // A full queue drops the packet, as a router does.
    if (count - Atomics.load(counts, WRITTEN) === SLOTS - 1) continue;
    freeAt = Math.max(freeAt, now()) + sizes[slot] / bytesPerMs;
    dueAt[slot] = freeAt + delayMs;
    Atomics.store(counts, READ, ++count);
    Atomics.notify(counts, READ);
  }
}

function deliver({ to, packets, sizes, dueAt, counts }) {
  const pillow = shared(Int32Array, 1);
  for (let count = 0; ; Atomics.store(counts, WRITTEN, ++count)) {
    while (Atomics.load(counts, READ) === count) Atomics.wait(counts, READ, count);
    const slot = count % SLOTS;
    const early = dueAt[slot] - now();
    if (early > 0) Atomics.wait(pillow, 0, 0, early);
    try {
      writeSync(to, packets, slot * SLOT_BYTES, sizes[slot]);
    } catch (error) {
      // The other device is not up yet.
      if (error.code !== "EIO") throw error;
    }
  }
}

if (isMainThread) {
  const [rttMs, mbit, a, b] = process.argv.slice(2).map(Number);
  const threads = [
    [a, b],
    [b, a],
  ].flatMap(([from, to]) => {
    const queue = {
      packets: shared(Uint8Array, SLOTS * SLOT_BYTES),
      sizes: shared(Int32Array, SLOTS),
      dueAt: shared(Float64Array, SLOTS),
      counts: shared(Int32Array, 2),
    };
    const way = { from, to, delayMs: rttMs / 2, bytesPerMs: mbit * 125, ...queue };
    return ["receive", "deliver"].map((job) => new Worker(new URL(import.meta.url), { workerData: { job, ...way } }));
  });
  await Promise.all(threads.map((thread) => new Promise((resolve) => thread.once("online", resolve))));
  console.log("ready");
  // An ordinary exit would wait for the blocked threads.
  process.stdin.on("end", () => process.kill(process.pid, "SIGKILL")).resume();
} else {
  ({ receive, deliver })[workerData.job](workerData);
}
