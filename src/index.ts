export { adopt, type AdoptOptions, type AdoptResult } from "./operations/adopt/adopt.ts";
export { build, type BuildOptions, type BuildResult } from "./operations/build/build.ts";
export { type Config, loadConfig, type LoadOptions } from "./config/file/load.ts";
export {
  createTarget,
  describeTarget,
  type TargetDescription,
  resolveTarget,
  selectTargets,
  type TargetKeys,
  type TargetContext,
} from "./config/resolve.ts";
export type { Target } from "./config/target.ts";
export { changes, type ChangesOptions, type ChangesResult } from "./operations/changes.ts";
export { deploy } from "./operations/deploy/deploy.ts";
export type { DeployOptions } from "./operations/deploy/run-deploy.ts";
export { clean, type CleanOptions } from "./operations/clean.ts";
export type { Conflict, Secret } from "./plan/guards.ts";
export { type Allowable, type Refusal, Refused } from "./plan/refusal.ts";
export type { Hold, TakenBack } from "./plan/release.ts";
export type { DeployEvent, PlannedFile, Preview, Progress, Result } from "./session/events.ts";
export { type FleetOptions, forEachTarget, type Settled } from "./operations/for-each-target.ts";
export type { ChangeOptions } from "./engine/carry-out.ts";
export { pull, type PullOptions, type PullResult } from "./operations/pull/pull.ts";
export { changedByLastRun, type Run } from "./plan/log.ts";
export type { Direction } from "./plan/move.ts";
export { hold, type HoldOptions, type HoldResult } from "./operations/hold.ts";
export { promote, type PromoteOptions } from "./operations/promote/promote.ts";
export { restore, type RestoreOptions } from "./operations/restore.ts";
export { rollback, type RollbackOptions } from "./operations/rollback.ts";
export type { RunOptions } from "./session/session.ts";
export { backup, type BackupOptions, type BackupResult } from "./operations/backup.ts";
export { Source } from "./source/source.ts";
export { type Deployment, log, type LogResult } from "./operations/log.ts";
export { status, type StatusOptions, type StatusResult } from "./operations/status.ts";
export { sync, type SyncOptions } from "./operations/sync/sync.ts";
export { unlock, type UnlockOptions, type UnlockResult } from "./operations/unlock.ts";
export { verify, type VerifyOptions, type VerifyResult } from "./operations/verify/verify.ts";
export { doctor, type DoctorOptions, type DoctorResult } from "./operations/doctor/doctor.ts";
export type { Finding } from "./operations/doctor/finding.ts";
export { type ErrorKind, EXIT_CODES, HgdeployError } from "./errors.ts";
export type { Fate, Revision } from "./history/history.ts";
export { forget, type ForgetOptions, type ForgetResult } from "./operations/forget.ts";
export { run, type RunHookOptions, type RunHookResult } from "./operations/run.ts";
export { fleet, type SurveyOptions } from "./operations/fleet/fleet.ts";
export type { FleetRow } from "./operations/fleet/row.ts";
export { type PreviewTarget, resolvePreview } from "./config/preview-target.ts";
export { preview, type PreviewOptions, type PreviewResult } from "./operations/preview/preview.ts";
export { type ListedPreview, listPreviews, type PreviewList, type PreviewsOptions } from "./operations/preview/list.ts";
export { removePreview, type RemovePreviewOptions, type RemovePreviewResult } from "./operations/preview/remove.ts";
