/** `import code from "./file.php?raw"` gives a file's text. The build embeds it, and Vitest knows the suffix too. */
declare module "*?raw" {
  const text: string;
  export default text;
}
