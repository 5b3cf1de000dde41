// Loaded into the CLI under --expose-gc: answers each message with the memory that is still in use.
process.on("message", () => {
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  process.send((heapUsed + external) / 1e6);
});
