// Under `npm run test:versions`, hg, git, ssh, php and node come first on the PATH, and the servers ask here.
import { installed } from "../../scripts/setup/versions.js";

/** "oldest" or "newest"; undefined with Debian's programs. */
export const VERSION_SET = process.env.TEST_VERSIONS;

/** A path in the package that takes the place of Debian's, if one does. */
export const otherVersion = (name, ...path) => VERSION_SET && installed(VERSION_SET, name, ...path);
