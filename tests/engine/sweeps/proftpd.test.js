import { sweepRealServer } from "./sweep.js";

sweepRealServer("proftpd");
