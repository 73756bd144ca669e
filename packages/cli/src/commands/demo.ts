import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { Option } from "@commander-js/extra-typings";
import { UsageError, unlessAbsent } from "@frametree/base";
import { FrameSet } from "@frametree/core";
import { examples, wholeNumber } from "../arguments/options.ts";
import type { Declare, Host } from "../catalogue.ts";
import { isDemoSpec, writeDemoStudy } from "../demo-study.ts";
import { print, say, typed } from "../display/terminal.ts";
import { watched } from "../running.ts";
import { deriveAloud } from "./derive.ts";
import { printReadable } from "./table.ts";

async function deriveDemo(dir: string, spec: string): Promise<void> {
  say(`$ frametree define ${typed(dir)} --spec ${typed(spec)}`);
  const frameset = await FrameSet.define<string>(`${resolve(dir)}/`, { spec });
  say(`$ frametree derive ${typed(dir)}`);
  await deriveAloud(dir, (watch) => frameset.derive([], watch));
  say(`$ frametree table ${typed(dir)} mask volume groupMean`);
  printReadable(await frameset.table(["mask", "volume", "groupMean"]));
  say("", `Next, change the level in ${typed(spec)}, define it again, and run: frametree status ${typed(dir)}`);
}

function serveDemo(dir: string, port: number | undefined, host: Host): Promise<void> {
  return watched(async ({ signal }) => {
    const { url, user, password, close } = await host.startTestXnat({ port, projects: { DEMO: dir } });
    say("A stand-in for XNAT holds the scans as the project DEMO, until Ctrl-C. To sign in, from another terminal:");
    print(`frametree store add xnat demo --server ${url} --user ${user} --password ${password}`);
    if (!signal.aborted) await once(signal, "abort");
    await close();
  });
}

export const demo: Declare = (command, host) =>
  command
    .argument("[dir]", "a new or empty folder, or that of an earlier demo", "demo-study")
    .option("--generate-only", "write the scans, spec and tasks, and stop")
    .addOption(
      new Option("--xnat", "serve the scans from a stand-in for XNAT on this machine, until Ctrl-C").conflicts(
        "generateOnly",
      ),
    )
    .option("--port <n>", "with --xnat, the port (default: any free one)", wholeNumber)
    .addHelpText("after", examples("demo /tmp/demo", "demo /tmp/demo --xnat"))
    .action(async (dir, { generateOnly, xnat, port }) => {
      if (port !== undefined && !xnat) throw new UsageError("--port is the port of the XNAT server; add --xnat.");
      const spec = join(dir, "study.yaml");
      if (!unlessAbsent(() => readdirSync(dir))?.length) {
        await writeDemoStudy(dir, host.schemaFile("frameset"));
        say(`Generated a study of two groups, seen twice each, in ${resolve(dir)}.`);
      } else if (!isDemoSpec(unlessAbsent(() => readFileSync(spec, "utf8")) ?? "")) {
        throw new UsageError(`${resolve(dir)} already holds something else; name a new or empty folder.`);
      }
      if (xnat) await serveDemo(dir, port, host);
      else if (!generateOnly) await deriveDemo(dir, spec);
    });
