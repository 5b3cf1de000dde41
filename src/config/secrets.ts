/** Masking "1" or "on" would garble every message, and give the value away. */
const SHORTEST = 4;

export interface Secrets {
  hide: (secret: string) => void;
  mask: (text: string) => string;
}

export function createSecrets(): Secrets {
  const known = new Set<string>();
  return {
    hide(secret) {
      // Output is masked a line at a time, and servers echo a value as it was encoded.
      const encoded = [JSON.stringify(secret).slice(1, -1), encodeURIComponent(Buffer.from(secret).toString())];
      for (const form of [secret, ...secret.split("\n").map((line) => line.trim()), ...encoded]) {
        if (form.length >= SHORTEST) known.add(form);
      }
    },
    mask(text) {
      // Secrets may overlap, so all are found before any is replaced.
      const spans: [number, number][] = [];
      for (const secret of known) {
        for (let at = text.indexOf(secret); at !== -1; at = text.indexOf(secret, at + 1)) {
          spans.push([at, at + secret.length]);
        }
      }
      let masked = "";
      let done = 0;
      for (const [start, end] of spans.sort((a, b) => a[0] - b[0])) {
        if (start >= done) masked += `${text.slice(done, start)}***`;
        done = Math.max(done, end);
      }
      return masked + text.slice(done);
    },
  };
}
