const FINGERPRINT =
  'Compare the fingerprint with your provider\'s. If it is the same, give it as the input "fingerprint".';

/** By an error's message: the cures that are another in a workflow than at a desk. */
const HINTS: [RegExp, string][] = [
  [
    /^no Mercurial or git repository in /,
    'Add the step "uses: actions/checkout@v7" ahead of this one. If that has a "path", give it as "working-directory".',
  ],
  [
    / wants a password for |: no password or key that it takes was given$/,
    'The input "password" is missing or empty. Check the name of its secret; a workflow that a fork starts gets no secrets.',
  ],
  [/ needs a passphrase$/, 'Give it as the input "passphrase", from a secret.'],
  [/^the host key of .* is not known/, FINGERPRINT],
  [/^the certificate of .* is not trusted: (?!it is not the one)/, FINGERPRINT],
  [
    /^".*" names no revision$|^revision \S+ is not in this repository$/,
    'Check the name. For tags, other branches and older commits, give actions/checkout "fetch-depth: 0".',
  ],
];

export function workflowHint(message: string): string | undefined {
  return HINTS.find(([pattern]) => pattern.test(message))?.[1];
}
