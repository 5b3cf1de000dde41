#!/usr/bin/env node
import { Terminal } from "./print/terminal.ts";
import { exitWith, runProgram } from "./run.ts";

const args = process.argv.slice(2);
const running =
  args[0] === "--github-action"
    ? import("./action/main.ts").then(({ runAction }) => runAction())
    : runProgram(args, new Terminal());
void running.then(exitWith);
