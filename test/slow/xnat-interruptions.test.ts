import { readdirSync } from "node:fs";
import { join } from "node:path";
import { Directory, defineTask, FrameSet } from "frametree-ts";
import { expect, test } from "vitest";
import { read, write } from "../support/files.ts";
import { applyKind, INPUTS, KINDS } from "../support/kinds.ts";
import { startXnat } from "../support/xnat.ts";

const SESSION = "s1/s1_MR1";
const isWrite = ({ method, path }) => method !== "GET" && method !== "HEAD" && !path.includes("JSESSION");

/** A server, on which each study is a project of one session. */
async function site() {
  const { server, newHome } = await startXnat();
  process.env.XNAT_OPTIONS = "retryDelay=0.001,retries=3";
  const setNotes = (project, text) =>
    server.seed(`${project}/${SESSION}`, { resources: { notes: { files: { "notes.txt": text } } } });
  /** Opens a project as another machine would: with no cache, and no locks in common. */
  const open = async (project, kind) => {
    newHome();
    return applyKind(await FrameSet.load(`xnat//${project}`, { onWarning() {} }), kind, "notes", 0);
  };
  /** The session, with records as their names alone, as they hold times. */
  const contents = (project) =>
    JSON.parse(JSON.stringify(server.read(`${project}/${SESSION}`)), (key, value) =>
      /^ts\./.test(key) ? "record" : value,
    );
  return { server, setNotes, open, contents };
}

test.each([
  ["a first write", "side-cars"],
  ["a first write", "folder"],
  ["a first write", "fields"],
  ["a replacement", "side-cars"],
  ["a replacement", "folder"],
  ["a replacement", "fields"],
])("a connection that is lost at any step of %s of %s is recovered from", async (situation, kindName) => {
  const { server, setNotes, open, contents } = await site();
  const kind = KINDS[kindName];
  const prepare = async (project) => {
    setNotes(project, "one");
    const frameset = await open(project, kind);
    await frameset.save();
    if (situation === "a first write") return frameset;
    await frameset.derive();
    setNotes(project, "two");
    return frameset;
  };
  const clean = await prepare("CLEAN");
  server.clearLog();
  expect(await clean.derive()).toMatchObject({ ok: true, ran: 1 });
  const writes = server.requests.filter(isWrite);
  expect(writes.length).toBeGreaterThan(2);

  // An upload can also be cut off between the writing of its files and that of their catalog.
  const stops = writes.flatMap(({ bytesIn }, at) =>
    (bytesIn > 0 ? ["before", "during"] : ["before"]).map((when) => [at, when]),
  );
  for (const [at, when] of stops) {
    const project = `P${at}${when}`;
    const frameset = await prepare(project);
    const cut = server.inject({ where: isWrite, nth: at + 1, fault: { kind: "drop", when } });
    const isDown = () => cut.hits > 0;
    server.inject({ where: isDown, times: Infinity, fault: { kind: "drop" } });
    const first = await frameset.derive().catch((error) => error);
    expect([cut.hits, first.ok === true], project).toEqual([1, false]);
    server.clearFaults();

    const next = await open(project, kind);
    const cells = await next.status(Object.keys(kind.sinks));
    expect(["pending", "stale", "done"], JSON.stringify([project, cells])).toEqual(
      expect.arrayContaining(cells.map(({ state }) => state)),
    );
    expect(await next.derive(), project).toMatchObject({ ok: true });
    expect(contents(project), project).toEqual(contents("CLEAN"));
  }
});

test("two machines that store different results at once never leave a mixture that counts as done", async () => {
  const { server, setNotes, open } = await site();
  let count = 0;
  const task = defineTask({
    inputs: INPUTS,
    outputs: { out: Directory },
    run: (_, { workDir }) => ({ out: join(write(workDir, { "x/a": `${++count}`, [`x/${count}`]: "" }), "x") }),
  });
  const kind = { sinks: { out: Directory }, task };
  const seen = new Set();
  for (let nth = 1, hits = 1; hits > 0; nth++) {
    const project = `P${nth}`;
    setNotes(project, "one");
    const one = await open(project, kind);
    await one.save();
    const other = await open(project, kind);
    const action = async () => {
      server.clearFaults();
      await other.derive();
    };
    const rule = server.inject({ where: isWrite, nth, fault: { kind: "run", action } });
    await one.derive();
    server.clearFaults();
    hits = rule.hits;
    const [row] = await (await open(project, kind)).rows();
    const { state } = await row.status("out");
    seen.add(state);
    if (state !== "done") continue;
    const { path } = await row.get("out");
    expect(readdirSync(path).sort()).toEqual([read(path, "a"), "a"]);
  }
  expect(seen).toContain("done");
});
