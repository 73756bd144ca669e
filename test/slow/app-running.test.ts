// Docker, Podman and Neurodocker are stand-ins, alone on the PATH, so that no real one is reached.
import { execFile, execFileSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { buildApp, FrameSet, initApp, runApp, testApp, writeNifti } from "frametree-ts";
import { afterEach, expect, test, vi } from "vitest";
import { AWKWARD, app } from "../support/apps.ts";
import { ok, refused } from "../support/cli.ts";
import { folder, PROJECT, read, snapshot } from "../support/files.ts";
import { executables, lines } from "../support/slurm.ts";
import { startXnat } from "../support/xnat.ts";

afterEach(() => vi.unstubAllEnvs());

const column = async (address, name) => (await (await FrameSet.load(address)).table([name])).map((row) => row[name]);

/** An image of 2 mm voxels, whose values are 0, `step`, and so on up to 26 steps. */
async function ramp(step) {
  const path = join(folder(), "image.nii.gz");
  await writeNifti(path, {
    data: Int16Array.from({ length: 27 }, (_, i) => i * step),
    shape: [3, 3, 3],
    zooms: [2, 2, 2],
  });
  return readFileSync(path);
}

/** Fills in a command as the Container Service does: an input with no value is empty. */
function launch(command, wrapper, object, typed = {}) {
  const values = { ...typed };
  for (const input of wrapper["derived-inputs"])
    values[input["provides-value-for-command-input"]] = object[input["derived-from-xnat-object-property"]];
  const filled = (template) =>
    command.inputs.reduce(
      (text, input) => text.replaceAll(input["replacement-key"], () => values[input.name] ?? ""),
      template,
    );
  const variables = Object.entries(command["environment-variables"]).map(([name, value]) => [name, filled(value)]);
  return { line: filled(command["command-line"]), variables: Object.fromEntries(variables) };
}

test("one app gives the same results on folders, BIDS and XNAT, and as the Container Service's command", async () => {
  const root = join(folder(), "volume");
  await initApp(root);
  const spec = join(root, "app.yaml");
  const images = { s1: await ramp(5), s2: await ramp(10) };
  const each = (pathOf) => Object.fromEntries(Object.entries(images).map(([id, bytes]) => [pathOf(id), bytes]));
  // 16 and 21 voxels are above 50, and each is 8 cubic millimetres.
  const volumes = [128, 168];
  const xnat = await startXnat();
  for (const project of ["DEMO", "JOB"]) {
    for (const [id, bytes] of Object.entries(images)) {
      const resources = { NIFTI: { from: folder({ "scan.nii.gz": bytes }) } };
      xnat.server.seed(`${project}/${id}/${id}_MR1`, { scans: { 1: { values: { type: "T1w" }, resources } } });
    }
  }
  const description = { "dataset_description.json": '{"Name": "x", "BIDSVersion": "1.9.0"}' };
  const bids = folder({ ...description, ...each((id) => `sub-${id}/anat/sub-${id}_T1w.nii.gz`) });
  const masksOf = async (address) => {
    const rows = await (await FrameSet.load(address)).rows();
    return Promise.all(rows.map(async (row) => readFileSync((await row.get("mask")).path, "hex")));
  };
  const plain = folder(each((id) => `${id}/v1/T1w.nii.gz`));
  for (const address of [plain, `bids//${bids}`, "xnat//DEMO"]) {
    await xnat.ok("app", "run", spec, address);
    expect(await column(address, "volume"), address).toEqual(volumes);
    expect(await masksOf(address)).toEqual(await masksOf(plain));
  }

  const context = (await xnat.ok("app", "build", spec, "--generate-only", "--build-dir", folder())).stdout.trim();
  const command = JSON.parse(read(context, "xnat/volume-measure.json"));
  const job = (wrapper, object, mount, typed) => {
    const { line, variables } = launch(command, wrapper, object, typed);
    const env = {
      PATH: `${dirname(process.execPath)}:/usr/bin:/bin`,
      HOME: folder(),
      XNAT_MOUNT: xnat.server.mount(mount),
    };
    const options = { cwd: folder(), env: { ...env, ...xnat.server.containerEnvironment(), ...variables } };
    return promisify(execFile)("/bin/sh", ["-c", line.replace("/opt/app", join(context, "files"))], options);
  };
  const downloads = (requests) =>
    requests.filter(
      ({ path, query }) => path.endsWith("scan.nii.gz") || (query.get("format") === "zip" && path.includes("/scans/")),
    );
  const before = xnat.server.requests.length;
  await job(command.xnat[0], { "project-id": "JOB", label: "s2_MR1" }, "JOB/s2/s2_MR1");
  expect(await column("xnat//JOB", "volume")).toEqual([null, 168]);
  await job(command.xnat[1], { id: "JOB" }, "JOB", { threshold: "50" });
  expect(downloads(xnat.server.requests.slice(0, before))).toHaveLength(2);
  expect(downloads(xnat.server.requests.slice(before))).toEqual([]);
  expect(await column("xnat//JOB", "volume")).toEqual(volumes);
  expect(await masksOf("xnat//JOB")).toEqual(await masksOf(plain));
}, 180_000);

const COUNT = {
  task: `sh -c 'echo $(( $(wc -c < "$1") * $2 ))' sh <text:file> <times:int=1>`,
  inputs: { text: { regex: ".*T1w" } },
  outputs: { stdout: { datatype: "field/integer" } },
};
const TOTAL = {
  task: `sh -c 'echo $(( $(echo "$@" | tr " " +) ))' sh <counts:int+>`,
  rowFrequency: "constant",
  outputs: { stdout: { datatype: "field/integer" } },
};

test("an installed npm package runs with a BIDS App's arguments, and leaves the dataset alone", async () => {
  const cwd = folder();
  cpSync(app({ commands: { count: COUNT, total: TOTAL } }).root, join(cwd, "node_modules/@lab/count"), {
    recursive: true,
  });
  const files = Object.fromEntries(
    ["01", "02", "03"].map((id) => [`sub-${id}/anat/sub-${id}_T1w.nii`, "x".repeat(id)]),
  );
  const bids = folder({ "dataset_description.json": '{"Name": "x", "BIDSVersion": "1.9.0"}', ...files });
  const [before, out] = [snapshot(bids), join(cwd, "out")];
  const run = (...args) => ok("app", "run", "@lab/count", bids, out, ...args, { cwd });
  run("participant", "-o", "stdout", "counts", "--participant_label", "01", "sub-03", "--n_cpus", "1");
  expect(await column(out, "counts")).toEqual([1, null, 3]);
  run("group");
  expect(await column(out, "stdout")).toEqual([6]);
  expect(snapshot(bids)).toEqual(before);
  expect(refused("app", "run", "@lab/count", bids, { cwd })).toMatch(/count and total; choose one with --command/);
});

test("a run restates its own columns, keeps the user's, and checks its options before it writes", async () => {
  const { spec } = app({ commands: { count: COUNT } });
  const root = folder({ "s1/T1w.txt": "abc", "s1/other.txt": "abcde" });
  await expect(runApp(spec, root)).rejects.toThrow(/--hierarchy/);
  const hierarchy = ["subject"];
  await expect(runApp(spec, root, { hierarchy, parameters: { time: 2 } })).rejects.toThrow(/did you mean "times"/);
  await expect(runApp(spec, root, { hierarchy, inputs: { txt: "a" } })).rejects.toThrow(/no input "txt"/);
  expect(readdirSync(root)).toEqual(["s1"]);
  expect(await runApp(spec, root, { hierarchy })).toMatchObject({ ok: true, ran: 1 });
  expect(await runApp(spec, root)).toMatchObject({ ok: true, ran: 0 });
  expect(await runApp(spec, root, { parameters: { times: "2" } })).toMatchObject({
    ok: false,
    cells: [{ state: "outdated" }],
  });
  await expect(runApp(spec, root, { inputs: { text: "othr" } })).rejects.toThrow(/No row has the input "text".*other/);
  await runApp(spec, root, { parameters: { times: "2" }, inputs: { text: "other" }, reprocess: true });
  expect(await column(root, "stdout")).toEqual([10]);

  const theirs = folder({ "s1/T1w.txt": "abc", "s1/mine.txt": "a" });
  const sources = { text: { datatype: "text/text-file", path: "mine" } };
  await FrameSet.define(theirs, { hierarchy, sources, sinks: { stdout: { datatype: "field/text" } } });
  await expect(runApp(spec, theirs)).rejects.toThrow(/already a sink "stdout"/);
  await runApp(spec, theirs, { outputs: { stdout: "size" } });
  expect(await column(theirs, "size")).toEqual([1]);
});

/** Stand-ins that note their arguments. Docker's daemon is down, and Podman works. */
function useStandIns() {
  const log = join(folder(), "calls");
  const tools = executables({
    docker: "exit 1",
    podman: `echo "$@" >> ${log}`,
    neurodocker: `if [ "$2" = docker ]; then printf 'FROM %s\\nRUN echo %s\\n' "$6" "$*"
else printf '# Generated\\n\\nBootstrap: docker\\nFrom: %s\\n\\n%%post\\necho %s\\n' "$6" "$*"; fi`,
  });
  vi.stubEnv("PATH", tools);
  return log;
}

/** The arguments that a shell gives to each command of a script. */
function wordsOf(script) {
  const names = ["apt-get", "env", "rm", "conda", "python3", "npm"];
  const PATH = executables(Object.fromEntries(names.map((name) => [name, `printf '%s\\0' "$@"`])));
  return execFileSync("/bin/sh", ["-ec", script], { cwd: folder(), env: { PATH }, encoding: "utf8" }).split("\0");
}

test("the same spec gives the same files, which hold its values as text, and a working builder is called", async () => {
  const log = useStandIns();
  const help = `${AWKWARD}\n%post\nRUN evil\\`;
  const environment = {
    base: "ubuntu:24.04",
    entrypoint: ["tini", AWKWARD],
    ...Object.fromEntries(["apt", "pip", "conda", "npm"].map((key) => [key, [`${key}>=1 ${AWKWARD}`]])),
    suites: { fsl: "6.0.7" },
    variables: { WORDS: AWKWARD, LINES: "a\nRUN evil" },
  };
  const files = { "tests/t/inputs/scan.txt": "private", ".env": "secret" };
  const made = () => app({ help, authors: [help], environment, commands: { count: COUNT } }, files);
  const { spec } = made();
  const { context, builder } = await buildApp(spec);
  expect([builder, lines(log)]).toEqual(["podman", ["info", `build --tag demo:1.0 ${context}`]]);
  const other = await buildApp(made().spec, { generateOnly: true });
  execFileSync("/usr/bin/diff", ["-r", context, other.context]);
  expect(readdirSync(join(context, "files/app"))).toEqual(["app.yaml"]);

  const [dockerfile, definition] = [read(context, "Dockerfile"), read(context, "Apptainer.def")];
  const instructions = dockerfile.replaceAll("\\\n", "").split("\n").filter(Boolean);
  const bodies = (keyword) =>
    instructions.flatMap((line) => (line.startsWith(`${keyword} `) ? line.slice(keyword.length + 1) : []));
  expect(instructions.filter((line) => !/^(FROM|USER|COPY|ENV|RUN|LABEL|ENTRYPOINT|CMD) /.test(line))).toEqual([]);
  expect(bodies("RUN")[0]).toBe(
    "echo generate docker --pkg-manager apt --base-image ubuntu:24.04 --yes --fsl version=6.0.7",
  );
  expect(bodies("RUN").join()).not.toMatch(/evil|<</);
  const packages = ["apt", "conda", "pip", "npm"].map((key) => environment[key][0]);
  const awkwardIn = (script) => wordsOf(script).filter((word) => word.includes(">=1"));
  expect(awkwardIn(bodies("RUN").slice(1).join("\n"))).toEqual(packages);
  expect(JSON.parse(bodies("ENTRYPOINT")[0])).toEqual(["tini", AWKWARD, "/opt/app/run"]);
  // Between double quotes, the builder takes a backslash before " \ or $ away, and expands any other $.
  const unquoted = (pair) => /^[\w.]+="((?:\\["\\$]|[^"\\$])*)"$/.exec(pair)[1].replace(/\\(.)/g, "$1");
  expect(unquoted(bodies("ENV").at(-1))).toBe(AWKWARD);
  const command = JSON.parse(read(context, "xnat/demo-count.json"));
  expect(JSON.parse(unquoted(bodies("LABEL").at(-1)))).toEqual([command]);
  expect(command.description).toBe(help);
  expect(wordsOf(`npm ${launch(command, command.xnat[1], { id: "P" }, { text: AWKWARD }).line}`)).toEqual([
    "tini",
    AWKWARD,
    "/opt/app/run",
    "xnat-cs//P",
    "--command",
    "count",
    "--container-service",
    "",
  ]);

  const sections = definition.split(/^\s*%/m).slice(1);
  const names = "post,files from node,files from conda,files,post,environment,labels,runscript";
  expect(sections.map((text) => text.split("\n")[0]).join()).toBe(names);
  expect(definition).not.toContain("{{");
  expect(awkwardIn(sections[4].slice("post".length))).toEqual(packages);
  expect(wordsOf(`${sections[5].slice("environment".length)}\nnpm "$WORDS"`)[0]).toBe(AWKWARD);
  for (const text of [dockerfile, definition, JSON.stringify(command), read(context, "files/run")])
    for (const place of [PROJECT, dirname(spec), "://"]) expect(text).not.toContain(place);
}, 180_000);

test("an image gets the app's code and the files that it names, and no other file beside it", async () => {
  const manifest = { dependencies: { "frametree-ts": "^0.1.0", tiny: "1" }, devDependencies: { vitest: "4" } };
  const needed = {
    "tasks/count.yaml": "base: ./plain.yaml\n",
    "tasks/plain.yaml": "command: python3 ./count.py <text:file> <atlas:file>\n",
    "tasks/count.py": "import helper\n",
    "tasks/helper.py": "",
    "atlas.txt": "",
    "atlas.json": "{}",
    "package.json": JSON.stringify(manifest),
  };
  const others = { "data/s1/T1w.nii": "", "xnat.yaml": "password: x\n", "venv/pyvenv.cfg": "", "venv/site.py": "" };
  const count = { task: "./tasks/count.yaml", outputs: { stdout: null }, parameters: { atlas: "atlas.txt" } };
  const { spec } = app({ commands: { count } }, { ...needed, ...others });
  const { stdout, stderr } = ok("app", "build", spec, "--generate-only");
  const copy = join(stdout.trim(), "files/app");
  expect(readdirSync(copy, { recursive: true }).sort()).toEqual([...Object.keys(needed), "app.yaml", "tasks"].sort());
  expect(stderr).toMatch(/leaves out 2 files beside .* \(data\/s1\/T1w.nii and xnat.yaml\)/);
  expect(JSON.parse(read(copy, "package.json"))).toEqual({ dependencies: { tiny: "1" } });

  const files = {
    "weights/w.json": "[2]",
    "t.ts": `import { defineTask, Integer } from "frametree-ts";
import weights from "./weights/w.json";
export const one = defineTask({ inputs: {}, outputs: { n: Integer }, run: () => ({ n: weights[0] }) });`,
  };
  const build = (more, options) =>
    buildApp(app({ commands: { one: { task: "./t.ts:one" } }, ...more }, files).spec, {
      generateOnly: true,
      ...options,
    });
  await expect(build({ files: [] })).rejects.toThrow(/would not load in its image .*w\.json.* list it under "files"/);
  await expect(build({ files: ["weight"] })).rejects.toThrow(/weight, which does not exist/);
  const stop = new AbortController();
  const stopped = { signal: stop.signal, onProgress: () => stop.abort("enough") };
  await expect(build({ files: ["weights"] }, stopped)).rejects.toBe("enough");
});

test("a build refuses what could not work, and a folder that is not its own", async () => {
  vi.stubEnv("PATH", folder());
  const build = (spec, options) => buildApp(app({ commands: { count: COUNT }, ...spec }).spec, options);
  await expect(build({ environment: { suites: { afni: "latest" } } })).rejects.toThrow(
    /Neurodocker, which is not on the PATH/,
  );
  await expect(build({ environment: { pip: ["--index-url=x"] } })).rejects.toThrow(/does not start with -/);
  const mine = folder({ "scan.nii": "" });
  await expect(build({}, { buildDir: mine })).rejects.toThrow(/other than a build context/);
  const task = { command: `cat ../${mine.split("/").at(-1)}/scan.nii` };
  await expect(build({ commands: { cat: { task, outputs: { stdout: null } } } })).rejects.toThrow(
    /scan.nii, which would not be in the image/,
  );
  expect(readdirSync(mine)).toEqual(["scan.nii"]);
});

test("an environment that is a description is built once, and its tests run in that image", async () => {
  const [state, log] = [folder(), join(folder(), "calls")];
  const podman = `for last; do :; done
case $1 in
  build) echo "$3" >> ${log}; /bin/cp "$4/Dockerfile" "${state}/$3" ;;
  image) [ -e "${state}/$last" ] && echo sha256:${"0".repeat(64)} ;;
  run) for word; do [ -f "${state}/$word" ] && /bin/grep -o 'numpy==[0-9]' "${state}/$word"; done; true ;;
esac`;
  vi.stubEnv("PATH", executables({ podman }));
  const { spec, tests } = app(
    {
      commands: { ask: { task: "version", outputs: { stdout: { datatype: "field/text" } } } },
      env: { pip: ["numpy==1", "numpy==2"] },
    },
    { "tests/t/outputs/__fields__.json": '{"stdout": "numpy==1"}' },
  );
  for (const first of ["passed", "skipped"]) {
    expect((await testApp(spec, tests)).results).toMatchObject([
      { environment: "numpy==1", status: first },
      { environment: "numpy==2", status: "differs" },
    ]);
  }
  expect(lines(log)).toHaveLength(2);
  vi.stubEnv("PATH", folder());
  expect(await testApp(spec, tests)).toMatchObject({
    ok: false,
    results: [{ error: expect.stringMatching(/neither Docker nor Podman/) }, {}],
  });
});
