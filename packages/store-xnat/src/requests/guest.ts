import { UsageError } from "@frametree/base";
import type { Credentials, XnatSettings } from "../settings/options.ts";

/** XNAT's name for anybody who has not signed in. A site that admits guests shows them its public projects. */
export const GUEST: Credentials = { user: "guest", password: "" };

export const isGuest = ({ user }: { readonly user?: string }): boolean => user === GUEST.user;

/** `problem` follows the server's address in a sentence. */
export function guestError({ server, remedy = "sign in" }: XnatSettings, problem = "admits no guests"): UsageError {
  return new UsageError(`There is no password for ${server}, which ${problem}; ${remedy}.`, { kind: "sign-in" });
}
