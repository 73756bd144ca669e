import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { Option } from "@commander-js/extra-typings";
import { shellQuote, UsageError, unlessAbsent } from "@frametree/base";
import { FrameSet } from "@frametree/core";
import { examples, wholeNumber } from "../arguments/options.ts";
import { print, say } from "../display/terminal.ts";
import { deriveAndReport } from "../runtime/deriving.ts";
import type { DeclareCommand, Host } from "../runtime/host.ts";
import { interruptibly } from "../runtime/monitor.ts";
import { isDemoSpec, writeDemoStudy } from "./demo-study.ts";
import { printReadable } from "./table.ts";

async function deriveDemo(dir: string, spec: string): Promise<void> {
  say(`$ frametree define ${shellQuote(dir)} --spec ${shellQuote(spec)}`);
  const frameset = await FrameSet.define<string>(`${resolve(dir)}/`, { spec });
  say(`$ frametree derive ${shellQuote(dir)}`);
  await deriveAndReport({ address: dir }, (monitor) => frameset.derive([], monitor));
  say(`$ frametree table ${shellQuote(dir)} mask volume groupMean`);
  printReadable(await frameset.table(["mask", "volume", "groupMean"]));
  say(
    "",
    `Next, change the level in ${shellQuote(spec)}, define it again, and run: frametree status ${shellQuote(dir)}`,
  );
}

function serveDemo(dir: string, port: number | undefined, host: Host): Promise<void> {
  return interruptibly(async ({ signal }) => {
    const { url, user, password, close } = await host.startTestXnat({ port, projects: { DEMO: dir } });
    say("A stand-in for XNAT holds the scans as the project DEMO, until Ctrl-C. To sign in, from another terminal:");
    print(`frametree store add xnat demo --server ${url} --user ${user} --password ${password}`);
    if (!signal.aborted) await once(signal, "abort");
    await close();
  });
}

export const demo: DeclareCommand = (command, host) =>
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
