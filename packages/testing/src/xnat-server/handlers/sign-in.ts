import { HttpError } from "../model/http-error.ts";
import { EMPTY, flag, type IncomingRequest, json, type RouteCall, type RouteReply, text } from "../request/call.ts";
import { GUEST, type Login } from "../site/accounts.ts";

const BALANCER_COOKIE = "ROUTEID";

const isBrowser = ({ headers }: IncomingRequest): boolean =>
  /Mozilla|MSIE|AppleWebKit|Opera/.test(headers["user-agent"] ?? "");

/** Every reason for refusing a sign-in gives the same reply. */
const unauthorised = (): HttpError =>
  new HttpError(401, "The login attempt failed.", { "WWW-Authenticate": 'Basic realm="XNAT"' });

export const redirectTo = ({ site }: IncomingRequest, template: string): HttpError =>
  new HttpError(302, "Found", { Location: `${site.url}/app/template/${template}` });

function cookieNamed({ headers }: IncomingRequest, name: string): string | undefined {
  const pairs = (headers.cookie ?? "").split(";").map((pair) => pair.trim());
  return pairs.find((pair) => pair.startsWith(`${name}=`))?.slice(name.length + 1);
}

function setCookie({ site, cookies }: IncomingRequest, name: string, value: string, attributes = ""): void {
  const secure = site.origin.startsWith("https") ? "; Secure" : "";
  cookies.push(`${name}=${value}; Path=${site.switches.prefix || "/"}${secure}${attributes}`);
}

/** Behind a load balancer, a request without the balancer's cookie reaches a node that does not know the session. */
function resumed(request: IncomingRequest): Login | undefined {
  if (request.site.switches.loadBalancer && !cookieNamed(request, BALANCER_COOKIE)) {
    setCookie(request, BALANCER_COOKIE, ".node1");
    return undefined;
  }
  return request.site.accounts.resume(cookieNamed(request, "JSESSIONID") ?? "");
}

function withCredentials({ site: { accounts, switches } }: IncomingRequest, encoded: string, current?: Login): Login {
  const [name = "", ...password] = Buffer.from(encoded, "base64").toString().split(":");
  const user = accounts.verify(name, password.join(":"));
  if (!user) throw unauthorised();
  if (current?.user === user) return current;
  if (accounts.openLogins(user) >= switches.sessionsPerUser) throw unauthorised();
  if (current) accounts.logins.delete(current.id);
  return accounts.open(user);
}

function refuseGuest(request: IncomingRequest): void {
  const { loginRequired, browserOnOpenSite } = request.site.switches;
  if (isBrowser(request) && (loginRequired || browserOnOpenSite === "redirect")) throw redirectTo(request, "Login.vm");
  if (loginRequired) throw unauthorised();
}

/** The server session of a request. `isOpenToAll` lets a guest in even where the site requires a login. */
export function authenticate(request: IncomingRequest, isOpenToAll: boolean): Login {
  const { accounts, switches } = request.site;
  const current = resumed(request);
  const credentials = request.headers.authorization?.match(/^Basic (.*)$/i)?.[1];
  const known = credentials === undefined ? current : withCredentials(request, credentials, current);
  if (!isOpenToAll && (!known || known.user === GUEST)) refuseGuest(request);
  const login = known ?? accounts.open(GUEST);
  request.identified(login.user);
  if (login !== current) setCookie(request, "JSESSIONID", login.id, "; HttpOnly");
  setCookie(request, "SESSION_EXPIRATION_TIME", `${accounts.now()},${switches.idleTimeoutMs}`);
  if (login.user.passwordExpired) throw redirectTo(request, "XDATScreen_UpdateUser.vm");
  return login;
}

export function checkCsrf(call: RouteCall): void {
  const { csrfCheck, csrfStatus } = call.site.switches;
  if (csrfCheck && call.method !== "GET" && isBrowser(call) && call.params.get("XNAT_CSRF") !== call.login.csrf) {
    throw new HttpError(csrfStatus, "The CSRF token is not valid.");
  }
}

export function showLogin(call: RouteCall): RouteReply {
  return text(flag(call, "CSRF") ? `${call.login.id}; XNAT_CSRF=${call.login.csrf}` : call.login.id);
}

export function endLogin({ site, login }: RouteCall): RouteReply {
  site.accounts.logins.delete(login.id);
  return EMPTY;
}

export const showUser = ({ user }: RouteCall): RouteReply => text(`User '${user.name}' is logged in`);

export function issueToken({ site, user }: RouteCall): RouteReply {
  if (user === GUEST) throw new HttpError(403, "A guest cannot be given a token.");
  const { alias, secret, expires } = site.accounts.issueToken(user);
  return json({
    alias,
    secret,
    xdatUserId: user.name,
    estimatedExpirationTime: expires,
    singleUse: false,
    enabled: true,
  });
}

export function invalidateToken({ site: { accounts }, at }: RouteCall): RouteReply {
  const token = accounts.tokens.get(at.alias ?? "");
  if (!token || token.secret !== at.secret) throw new HttpError(404, "There is no such token.");
  accounts.tokens.delete(token.alias);
  return json({ result: "OK" });
}
