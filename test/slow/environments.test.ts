// Modules are Debian's real ones. Container engines are stand-ins, alone on the PATH, so that no real one is reached.
import { execFileSync } from "node:child_process";
import { existsSync, renameSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { defineTask, FrameSet, Integer, installLicence, loadTask, shell } from "frametree-ts";
import { afterEach, describe, expect, test, vi } from "vitest";
import { cells, frametree, ok, refused, values } from "../support/cli.ts";
import { folder, needs, PROJECT, read, write } from "../support/files.ts";
import { executables, lines } from "../support/slurm.ts";

afterEach(() => vi.unstubAllEnvs());

const SYSTEMS = {
  MODULES_CMD: ["/usr/bin/modulecmd"],
  LMOD_CMD: ["/usr/share/lmod/lmod/libexec/lmod", "/opt/lmod/usr/share/lmod/lmod/libexec/lmod"],
};

/** Sets up a module system, whose modules tool/1.0 and tool/2.0 each give a command that prints its version. */
function useModules(context, system = "MODULES_CMD") {
  const command = SYSTEMS[system].find(existsSync);
  needs(context, command, system === "LMOD_CMD" ? "Debian's lmod" : "Debian's environment-modules");
  const modulefile = (version) =>
    `#%Module\nconflict tool\nprepend-path PATH ${executables({ tool: `echo "${version} $WORDS$GONE"` })}\nsetenv WORDS {a "b"; $c}\nunsetenv GONE\n`;
  vi.stubEnv("MODULEPATH", folder({ "tool/1.0": modulefile("1.0"), "tool/2.0": modulefile("2.0") }));
  for (const name of ["LMOD_CMD", "MODULES_CMD", "LOADEDMODULES", "_LMFILES_"]) vi.stubEnv(name, undefined);
  vi.stubEnv(system, command);
  vi.stubEnv("HOME", folder());
  vi.stubEnv("GONE", "still here");
}

describe.for(Object.keys(SYSTEMS))("modules by %s", (system) => {
  test("a task runs under its module, and naming another version makes its cells outdated", (context) => {
    useModules(context, system);
    const root = folder({ "s1/notes.txt": "a" });
    const apply = (module) =>
      ok("apply", root, "say", "tool", "--output", "said", "stdout", "--module", module, "--overwrite");
    ok("define", root, "subject");
    ok("add-sink", root, "said", "field/text");
    apply("tool/1.0");
    ok("derive", root);
    expect(values(root, "said")).toEqual(['1.0 a "b"; $c']);
    apply("tool/3.0");
    expect(refused("derive", root, "--reprocess")).toMatch(
      /Pipeline "say": the module "tool\/3.0" cannot be loaded \(.*tool\/3.0.*module avail/,
    );
    apply("tool/2.0");
    expect(cells(root, "said")).toMatchObject([
      { state: "outdated", reason: expect.stringMatching(/environment.*1\.0.*2\.0/) },
    ]);
    expect(frametree("derive", root).status).toBe(1);
    ok("derive", root, "--reprocess");
    expect(values(root, "said")).toEqual(['2.0 a "b"; $c']);
  });

  test("another version that the user has loaded makes way", async (context) => {
    useModules(context, system);
    const loaded = execFileSync("sh", ["-c", `eval "$($${system} sh load tool/2.0)"; env -0`], { encoding: "utf8" });
    for (const [, name, value] of loaded.matchAll(/([^=\0]+)=([^\0]*)\0/g)) vi.stubEnv(name, value);
    const { stdout } = await shell({ command: "tool", environment: { modules: ["tool/1.0"] } }).run({});
    expect(stdout).toMatch(/^1\.0 /);
  });
});

test("an environment goes over those of a workflow's commands, and the cache tells them apart", async (context) => {
  useModules(context);
  const step = { task: { command: "tool", environment: { modules: ["tool/1.0"], variables: { GONE: "!" } } } };
  const workflow = await loadTask({ steps: { step }, outputs: { said: "step.stdout" } }, ".");
  const said = async (environment) => (await workflow.run({}, { environment })).said.trim();
  expect(await said()).toBe('1.0 a "b"; $c!');
  expect(await said({ modules: ["tool/2.0"] })).toBe('2.0 a "b"; $c!');
  expect(await said({ variables: { WORDS: 7 } })).toBe("1.0 7!");
});

test("an environment is refused for a function, and a module where there is no module system", async () => {
  const study = await FrameSet.define(folder({ "s1/a.txt": "" }), { hierarchy: ["subject"] });
  const one = defineTask({ inputs: {}, outputs: { n: Integer }, run: () => ({ n: 1 }) });
  const wiring = { outputs: { n: study.addSink("n", Integer) }, environment: { modules: ["tool"] } };
  expect(() => study.apply("one", one, wiring)).toThrow(/runs no command/);
  for (const name of ["PATH", "LMOD_CMD", "MODULES_CMD", "MODULESHOME"]) vi.stubEnv(name, "");
  await expect(shell("tool").run({}, wiring)).rejects.toThrow(/neither Lmod nor Environment Modules/);
});

/** Puts stand-ins for these engines on the PATH, and gives the function that lists their calls. */
function useEngines(...names) {
  const state = folder();
  const script = (name) => [name, `exec ${process.execPath} ${PROJECT}/test/support/container-engine.js ${name} "$@"`];
  vi.stubEnv("PATH", executables(Object.fromEntries(names.map(script))));
  vi.stubEnv("ENGINE_STATE", state);
  vi.stubEnv("FRAMETREE_HOME", folder());
  vi.stubEnv("FRAMETREE_CONTAINER_ENGINE", undefined);
  return (verb) =>
    lines(state, "calls")
      .map((line) => JSON.parse(line))
      .filter((call) => call[1] === verb);
}

const sha256 = (text) => `sha256:${execFileSync("/usr/bin/sha256sum", { input: text, encoding: "utf8" }).slice(0, 64)}`;

async function studyWith(pipeline, files = {}) {
  const root = folder({ "s1/notes.txt": "one\n", "s2/notes.txt": "two\n", ...files });
  const sinks = { out: { datatype: "text/text-file" } };
  const spec = { hierarchy: ["subject"], sources: { notes: { datatype: "text/text-file" } }, sinks };
  const pipelines = { copy: { inputs: { text: "notes" }, outputs: { out: "out" }, ...pipeline } };
  write(root, { "spec.json": JSON.stringify({ ...spec, pipelines }) });
  return { root, study: await FrameSet.define(root, { spec: join(root, "spec.json") }) };
}
const COPY = "cp <text:text/text-file> <out|out:text/text-file>";

test.for(["docker", "podman", "apptainer", "singularity"])(
  "%s sees inputs, scripts and licences read-only at their own paths, and the image's digest is recorded",
  async (engine) => {
    const calls = useEngines(engine);
    vi.stubEnv("SECRET", "of the host");
    // The licence is kept in the home, whose name must survive being a field of CSV.
    vi.stubEnv("FRAMETREE_HOME", join(folder(), 'home, "mine"'));
    await installLicence("tool", join(folder({ "key.txt": "key\n" }), "key.txt"));
    const task = {
      command: "sh ./copy.sh <text:text/text-file> <out|out:text/text-file>",
      inputs: { key: { type: "file", flag: "--key" } },
      licences: { tool: "key" },
      variables: { KEY: "{key}" },
      versionCommand: "sh ./version.sh",
      resources: { gpus: 1 },
      environment: { image: "org/tool:1.0", variables: { SAID: 'a,b "$(c)"' } },
    };
    const { root, study } = await studyWith(
      { task },
      {
        "copy.sh": '{ cat "$1" "$KEY"; echo "$SAID$SECRET"; ls "$(dirname "$1")"; } > "$2"; echo spoilt > "$1"',
        "version.sh": "echo 4.2",
        "s1/other.txt": "",
      },
    );
    expect(await study.derive()).toMatchObject({ ok: true, ran: 2, failures: [] });
    expect(read(root, "s1/__frametree__/_/out.txt")).toBe('one\nkey\na,b "$(c)"\nnotes.txt\n');
    expect(read(root, "s1/notes.txt")).toBe("one\n");
    expect(calls("pull")).toHaveLength(1);

    const isApptainer = engine === "apptainer" || engine === "singularity";
    const { made } = JSON.parse(read(root, "s1/__frametree__/_/__provenance__/out.json"));
    const digest = isApptainer ? sha256("an image") : `sha256:${"a".repeat(64)}`;
    expect(made.software).toMatchObject({ "image org/tool:1.0": digest, sh: "4.2" });
    const user = `--user=${process.getuid()}:${process.getgid()}`;
    const expected = { docker: [user, "--gpus=all"], podman: [user, "--device=nvidia.com/gpu=all"] }[engine];
    expect(made.command).toEqual(expect.arrayContaining(expected ?? ["--cleanenv", "--no-eval", "--contain", "--nv"]));
  },
);

test("a container reads linked inputs and standard input, and edits a private copy", async () => {
  useEngines("docker");
  const data = folder({ "annex/abc": "linked\n", "series/own": "own\n", "text.txt": "text\n" });
  symlinkSync("../annex/abc", join(data, "series/link"));
  symlinkSync("annex/abc", join(data, "link.txt"));
  const task = shell({
    command: `sh -c 'cat "$0" "$1"/* - >> "$2"' <a:file> <b:directory> <modify|c:file>`,
    inputs: { d: "str" },
    stdin: "d",
    environment: { image: "org/tool" },
  });
  const { c } = await task.run({
    a: join(data, "link.txt"),
    b: join(data, "series"),
    c: join(data, "text.txt"),
    d: "in",
  });
  expect([read(c.path), read(data, "text.txt")]).toEqual(["text\nlinked\nlinked\nown\nin", "text\n"]);
});

test("a container that outlasts its time limit is removed", async () => {
  const calls = useEngines("docker");
  const task = shell({ command: "sleep 60", resources: { time: "2s" }, environment: { image: "org/tool" } });
  await expect(task.run({})).rejects.toThrow(/time limit/);
  const name = calls("run")[0].find((word) => word.startsWith("--name="));
  expect(calls("rm")).toEqual([["docker", "rm", "--force", name.slice("--name=".length)]]);
});

test("the image's name is recipe, but not its engine, its digest or where the study lies", async () => {
  useEngines("apptainer", "singularity");
  const images = { ".1/tool.sif": "one", ".2/tool.sif": "two" };
  const { root, study } = await studyWith({ task: COPY, environment: { image: "./.1/tool.sif" } }, images);
  await study.derive([], { include: { subject: ["s1"] } });
  const moved = join(folder(), "moved");
  renameSync(root, moved);
  write(moved, { ".1/tool.sif": "rebuilt" });
  const there = await FrameSet.load(moved);
  expect(await there.derive()).toMatchObject({ ok: true, ran: 1 });
  const stateWith = async (environment) => {
    there.apply("copy", COPY, { inputs: { text: "notes" }, outputs: { out: "out" }, environment, overwrite: true });
    return (await there.status(["out"]))[0].state;
  };
  expect(await stateWith({ image: join(moved, ".1/tool.sif"), engine: "singularity" })).toBe("done");
  expect(await stateWith({ image: join(moved, ".2/tool.sif") })).toBe("outdated");
});

test.for([
  ["docker", { image: "org/nope" }, /image org\/nope cannot be had \(.*manifest unknown\)/],
  ["apptainer", { image: "org/nope" }, /image org\/nope cannot be had \(.*manifest unknown\)/],
  ["apptainer", { image: "nope.sif" }, /nope.sif does not exist/],
  ["docker", { image: "nope.sif" }, /needs apptainer or singularity on the PATH/],
  ["apptainer", { image: "org/tool", engine: "podman" }, /needs podman on the PATH/],
  ["apptainer", { image: "org/tool", mounts: ["/absent"] }, /mount \/absent is not on this machine/],
])("with only %s, the environment %j gives one error and no failed cell", async ([engine, environment, message]) => {
  useEngines(engine);
  const { study } = await studyWith({ task: COPY, environment });
  await expect(study.derive()).rejects.toThrow(message);
  expect(await study.status(["out"])).toMatchObject([{ state: "pending" }, { state: "pending" }]);
});
