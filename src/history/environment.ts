// A git hook inherits these, and they would point every git command at the hook's own repository.
const GIT_PLACES =
  /^GIT_(?:DIR|WORK_TREE|IMPLICIT_WORK_TREE|COMMON_DIR|INDEX_FILE|PREFIX|NAMESPACE|OBJECT_DIRECTORY|ALTERNATE_OBJECT_DIRECTORIES|QUARANTINE_PATH|SHALLOW_FILE|GRAFT_FILE|REPLACE_REF_BASE|CONFIG|ATTR_SOURCE|FLUSH|\w+_PATHSPECS)$/;

export function withoutGitPlaces(env: Readonly<NodeJS.ProcessEnv>): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(env).filter(([name]) => !GIT_PLACES.test(name)));
}

/** The environment for hg and git: without what points elsewhere, and with messages in English. */
export function toolEnvironment(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const { HGPLAINEXCEPT: _exceptions, ...kept } = withoutGitPlaces(env);
  return { ...kept, LANGUAGE: "C" };
}
