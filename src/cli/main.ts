#!/usr/bin/env node
import { EXIT_CODES } from "../errors.ts";

process.exitCode = EXIT_CODES.usage;
