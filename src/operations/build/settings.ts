import { Place } from "../../config/file/place.ts";
import { resolveSelection } from "../../config/selection.ts";
import type { Target } from "../../config/target.ts";

/** All of a target that shapes a release. None of it is a login. */
export type ReleaseSettings = Pick<
  Target,
  "name" | "rev" | "build" | "root" | "map" | "repositoryEncoding" | "include" | "exclude" | "preserve" | "policy"
> &
  Partial<Pick<Target, "lasting" | "configFile" | "env" | "mask">>;

export const WHOLE_REPOSITORY: ReleaseSettings = { name: "hgdeploy", ...resolveSelection({}, new Place(() => "")) };
