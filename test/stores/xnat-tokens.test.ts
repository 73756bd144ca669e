import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { addStore, listStores, refreshStore, removeStore } from "frametree-ts";
import { expect, test, vi } from "vitest";
import { read } from "../support/files.ts";
import { NOTES_SPEC, seedNotes, startXnat } from "../support/xnat.ts";
import { column, open } from "../support/xnat-study.ts";

const HOUR = 3_600_000;

/** A store "site" that a user with no password has saved, with a token from the site's web page. */
async function savedSite(switches = {}) {
  const xnat = await startXnat({ switches });
  const { server, env } = xnat;
  seedNotes(server, 1);
  server.setUser("alice", { password: "unknown to her", roles: { DEMO: "owner" } });
  const { alias, secret } = server.issueToken("alice");
  await addStore("xnat", "site", { server: server.url, user: alias, password: secret });
  const path = join(env.FRAMETREE_HOME, "stores.json");
  const token = () => JSON.parse(read(path)).stores.site?.token;
  const changeToken = (changes) => {
    const saved = JSON.parse(read(path));
    Object.assign(saved.stores.site.token, changes);
    writeFileSync(path, JSON.stringify(saved));
  };
  server.clearLog();
  return { ...xnat, token, changeToken, issued: () => server.count({ path: "tokens/issue" }) };
}

const inHours = (hours) => new Date(Date.now() + hours * HOUR).toISOString();

test("a refresh needs no password while the token is valid, and asks for one after that", async () => {
  const { server, token } = await savedSite();
  const first = token();
  await refreshStore("site");
  expect(token().alias).not.toBe(first.alias);
  expect(await listStores()).toMatchObject([{ user: "alice" }]);

  server.expireTokens();
  await expect(refreshStore("site")).rejects.toThrow(/password is not known/);
  const { alias, secret } = server.issueToken("alice");
  await refreshStore("site", { user: alias, password: secret });
  expect(await (await open("site//DEMO")).rows()).toHaveLength(1);
});

test.for([
  ["a young token is left alone", { issued: inHours(-1), expires: inHours(47) }, 0],
  ["an old token is renewed", { issued: inHours(-30), expires: inHours(18) }, 1],
  ["an old token with no time of issue is renewed", { issued: undefined, expires: inHours(18) }, 1],
])("%s by any command", async ([, times, renewals]) => {
  const { token, changeToken, issued } = await savedSite();
  changeToken(times);
  const before = token().alias;
  await (await open("site//DEMO")).close();
  expect([issued(), token().alias !== before]).toEqual([renewals, renewals > 0]);
});

test("several users of one store renew at once, and all go on", async () => {
  const { server, token, changeToken } = await savedSite();
  changeToken({ issued: inHours(-30), expires: inHours(18) });
  const studies = await Promise.all([1, 2, 3].map(() => open("site//DEMO")));
  await Promise.all(studies.map((study) => study.close()));
  expect(Date.parse(token().expires)).toBeGreaterThan(Date.now() + 47 * HOUR);
  server.expireSessions();
  for (const study of studies) expect(await study.rows()).toHaveLength(1);
});

test("a frameset that sends no request outlives its first token, and so does the saved store", async () => {
  const { server, token, issued } = await savedSite({ tokenLifeMs: 3000 });
  const first = token();
  const study = await open("site//DEMO", NOTES_SPEC);
  server.setSwitches({ tokenLifeMs: HOUR });
  await vi.waitUntil(() => Date.parse(token().expires) > Date.now() + HOUR / 2, { timeout: 30_000 });
  server.advanceClock(HOUR / 2);
  expect([issued() > 0, token().alias === first.alias]).toEqual([true, false]);
  expect((await study.derive()).ok).toBe(true);
  expect(await column(await open("site//DEMO"), "lines")).toEqual([1]);
});

test("an open frameset whose token has lapsed takes up the one that a refresh has saved", async () => {
  const { server } = await savedSite();
  const study = await open("site//DEMO");
  server.advanceClock(49 * HOUR);
  await expect(study.rows()).rejects.toThrow(/store refresh site/);
  await refreshStore("site", { password: "unknown to her" });
  expect(await study.rows()).toHaveLength(1);
});

test("a renewal that fails stops no command, and one that ends late brings no removed store back", async () => {
  const { server, token, changeToken } = await savedSite();
  changeToken({ issued: inHours(-30), expires: inHours(18) });
  const refusal = server.inject({ path: "tokens/issue", fault: { kind: "fail", status: 400 } });
  const study = await open("site//DEMO");
  expect(await study.rows()).toHaveLength(1);
  await study.close();
  expect(refusal.hits).toBe(1);

  server.inject({ path: "tokens/issue", fault: { kind: "run", when: "after", action: () => removeStore("site") } });
  await (await open("site//DEMO")).close();
  expect(token()).toBeUndefined();
});
