import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { dirname } from "node:path";
import { FrameSet } from "frametree-ts";
import { onTestFinished, vi } from "vitest";
import { folder, write } from "./files.ts";
import { executables, lines } from "./slurm.ts";

export const COUNT = {
  task: "/usr/bin/grep -c . <text:text/text-file>",
  inputs: { text: "notes" },
  outputs: { stdout: "n" },
};
export const echo = (from, to, type = "int") => ({
  task: `/bin/echo <n:${type}>`,
  inputs: { n: from },
  outputs: { stdout: to },
});

/** A study of `rows` subjects. Each of Slurm's commands notes its call, and runs the script that `reply` last gave it. */
export async function cluster({ rows = 2, pipelines = { count: COUNT }, sinks = {} } = {}) {
  const site = folder({
    sbatch: 'n=$(/usr/bin/grep -c ^sbatch "$SITE/calls"); echo "$((n + 10));main"',
    scontrol: "echo 'MaxArraySize = 1001'",
    squeue: "",
    scancel: "",
    sacct: "exit 1",
  });
  const standIn = (name) => [name, `SITE=${site}; echo "${name} $*" >> $SITE/calls; . $SITE/${name}`];
  const bin = executables(Object.fromEntries(readdirSync(site).map(standIn)));
  vi.stubEnv("PATH", bin);
  onTestFinished(() => void vi.unstubAllEnvs());
  const root = folder(Object.fromEntries(Array.from({ length: rows }, (_, row) => [`s${row}/notes.txt`, "a\n"])));
  const warnings = [];
  const study = await FrameSet.define(root, {
    hierarchy: ["subject"],
    sources: { notes: { datatype: "text/text-file" } },
    sinks: { n: { datatype: "field/integer" }, ...sinks },
    pipelines,
    onWarning: (message) => warnings.push(message),
  });
  const calls = (name) => lines(site, "calls").filter((call) => call.startsWith(name));
  const option = (name) =>
    calls("sbatch").map((call) => [...call.matchAll(new RegExp(` --${name}=(\\S+)`, "g"))].at(-1)?.[1]);
  const reply = (name, script) => write(site, { [name]: script });
  const script = () => calls("sbatch")[0].split(" ").at(-1);
  const derive = (workerOptions, more) =>
    study.derive([], { worker: "slurm", workerOptions: { latency: 0, ...workerOptions }, ...more });
  return {
    ...{ root, bin, study, warnings, calls, option, reply, derive, script },
    submit: (workerOptions, more) => derive(workerOptions, { detach: true, ...more }),
    /** Has squeue list the first array's jobs in these states. */
    queue: (...states) =>
      reply(
        "squeue",
        states.map((state, index) => `echo '${option("job-name")[0]}|11|${index}|${state}|None'`).join("\n"),
      ),
    log: (index, text) => write(dirname(script()), { [`${index}.log`]: text }),
    runJob: (index) => spawnSync("/bin/sh", [script()], { env: { ...process.env, SLURM_ARRAY_TASK_ID: index } }).status,
    cells: async () => (await study.status(["n"])).map(({ state, reason }) => (reason ? `${state}: ${reason}` : state)),
  };
}
