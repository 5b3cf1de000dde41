import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const PROJECT = fileURLToPath(new URL("../..", import.meta.url));
export const CACHE = join(PROJECT, "node_modules/.cache/hgdeploy");

/** Where a Debian package is unpacked. */
export const unpacked = (name, ...path) => join(CACHE, "packages", name, ...path);

/** Debian's WordPress. Besides some 2,500 files it holds symbolic links into other packages, which dangle here. */
export const WORDPRESS = unpacked("wordpress", "usr/share/wordpress");

export const TWIG = unpacked("php-twig", "usr/share/php/Twig");

/** Sample projects with a build, and an npm cache of what they install. */
export const RECIPES = join(PROJECT, "fixtures/recipes");
export const RECIPE_PACKAGES = join(CACHE, "npm");

export const WINDOWS_NODE_VERSION = "20.20.1";
export const WINDOWS_NODE = join(CACHE, `windows-node-${WINDOWS_NODE_VERSION}`, "node.exe");
