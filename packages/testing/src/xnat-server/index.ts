export type { XnatSeed } from "./control/seed.ts";
export type { XnatResourceState, XnatState } from "./control/state.ts";
export type { XnatFault, XnatFaultRule } from "./http/faults.ts";
export type { XnatRequest, XnatRequestFilter } from "./http/log.ts";
export { XNAT_SWITCHES, type XnatSwitches, xnatSwitchVariants } from "./model/switches.ts";
export { startXnatServer, type XnatServer, type XnatServerOptions } from "./server.ts";
export type { XnatUser } from "./site/accounts.ts";
