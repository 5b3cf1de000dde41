import type { Command } from "../command.ts";
import { adoptCommand } from "./adopt.ts";
import { backupCommand } from "./backup.ts";
import { buildCommand } from "./build.ts";
import { changesCommand } from "./changes.ts";
import { cleanCommand } from "./clean.ts";
import { deployCommand } from "./deploy.ts";
import { doctorCommand } from "./doctor.ts";
import { fleetCommand } from "./fleet.ts";
import { forgetCommand } from "./forget.ts";
import { holdCommand } from "./hold.ts";
import { initCommand } from "./init.ts";
import { logCommand } from "./log.ts";
import { onPushCommand } from "./on-push.ts";
import { previewCommand } from "./preview.ts";
import { promoteCommand } from "./promote.ts";
import { pullCommand } from "./pull.ts";
import { restoreCommand } from "./restore.ts";
import { rollbackCommand } from "./rollback.ts";
import { runCommand } from "./run.ts";
import { statusCommand } from "./status.ts";
import { syncCommand } from "./sync.ts";
import { targetsCommand } from "./targets.ts";
import { unlockCommand } from "./unlock.ts";
import { verifyCommand } from "./verify.ts";

/** In the order of the help. */
export const COMMANDS: Command[] = [
  initCommand,
  doctorCommand,
  adoptCommand,
  deployCommand,
  previewCommand,
  buildCommand,
  changesCommand,
  statusCommand,
  logCommand,
  rollbackCommand,
  promoteCommand,
  holdCommand,
  verifyCommand,
  pullCommand,
  cleanCommand,
  backupCommand,
  restoreCommand,
  runCommand,
  unlockCommand,
  forgetCommand,
  syncCommand,
  onPushCommand,
  targetsCommand,
  fleetCommand,
];
