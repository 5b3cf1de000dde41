import { sweepRealServer } from "./sweep.js";

sweepRealServer("openssh");
