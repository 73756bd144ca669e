import { StoreError, UsageError } from "@frametree/base";
import type { HttpReply } from "./send-once.ts";
import { describeRequest, type HttpRequest, isPage, isRedirect } from "./send-once.ts";

/** The server answered with an error status that a retry would not change. */
export class StatusError extends StoreError {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message, { kind: status === 403 ? "no-access" : undefined });
    this.status = status;
  }
}

/** The statuses for a URL with the ID of a resource that has been deleted. */
export const GONE = [403, 404];

const REASONS: Readonly<Record<number, string>> = {
  403: "as you lack the right to it; ask an Owner of the project for access",
  404: "as that is not there; check that it was not deleted or renamed",
  407: "as the proxy wants a user and password; put them in HTTPS_PROXY",
};

export function statusError(site: string, request: HttpRequest, { status }: HttpReply): StatusError {
  const reason = REASONS[status] ?? "as it does not accept that; tell the server's administrator";
  return new StatusError(status, `${site} answered ${status} to ${describeRequest(request)}, ${reason}.`);
}

/** The error for a server that treats us as signed out, although it did not refuse the credentials. */
export function signedOutError(site: string, request: HttpRequest, reply: HttpReply): Error {
  if (/\/app\/template\/.*(UpdateUser|ChangePassword)/i.test(reply.location)) {
    return new UsageError(`The password for ${site} has expired; change it in a browser.`, { kind: "sign-in" });
  }
  if (isRedirect(reply) && !/login/i.test(reply.location)) {
    const target = reply.location.replace(/(\/data\/|[?;#]).*/, "");
    const message = `${site} redirects to ${target}, which is not followed; use that address if it is right.`;
    return new UsageError(message, { kind: "unreachable" });
  }
  if (reply.status === 401 || (reply.status < 300 && !isPage(reply))) {
    const message = `${site} forgets each sign-in at once; ask its administrator whether a proxy drops cookies.`;
    return new StoreError(message, { kind: "sign-in" });
  }
  return new StoreError(
    `${site} sent a login page or another web page in place of data, for ${describeRequest(request)}; check the address, and ask its administrator how programs get past any single sign-on.`,
    { kind: "sign-in" },
  );
}
