export { adopt, type AdoptOptions, type AdoptResult } from "./adopt/adopt.ts";
export { type Config, loadConfig, type LoadOptions } from "./config/load.ts";
export { createTarget, resolveTarget, selectTargets, type TargetKeys, type TargetContext } from "./config/resolve.ts";
export type { Target } from "./config/target.ts";
export { changes, type ChangesOptions, type ChangesResult } from "./deploy/changes.ts";
export { deploy, type DeployOptions } from "./deploy/deploy.ts";
export type { Conflict, DeployEvent, PlannedFile, Preview, Progress, Result } from "./deploy/events.ts";
export { type FleetOptions, forEachTarget, type Settled } from "./deploy/fleet.ts";
export type { ChangeOptions } from "./deploy/locked.ts";
export { pull, type PullOptions, type PullResult } from "./deploy/pull.ts";
export { restore, type RestoreOptions } from "./deploy/restore.ts";
export { rollback, type RollbackOptions } from "./deploy/rollback.ts";
export type { RunOptions } from "./deploy/site.ts";
export { backup, type BackupOptions, type BackupResult } from "./deploy/site-backup.ts";
export { Source } from "./deploy/source.ts";
export {
  type Deployment,
  log,
  type LogResult,
  status,
  type StatusOptions,
  type StatusResult,
} from "./deploy/status.ts";
export { sync } from "./deploy/sync.ts";
export { unlock, type UnlockOptions, type UnlockResult } from "./deploy/unlock.ts";
export { verify, type VerifyOptions, type VerifyResult } from "./deploy/verify.ts";
export { doctor, type DoctorOptions, type DoctorResult } from "./doctor/doctor.ts";
export type { Finding } from "./doctor/finding.ts";
export { type ErrorKind, EXIT_CODES, HgdeployError } from "./errors.ts";
export type { Fate, Revision } from "./history/history.ts";
