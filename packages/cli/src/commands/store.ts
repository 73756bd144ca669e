import type { Command } from "@commander-js/extra-typings";
import { counted, frametreeCommand } from "@frametree/base";
import type { StoreCheck } from "@frametree/core";
import {
  addStore,
  checkStore,
  listStores,
  refreshStore,
  removeStore,
  renameStore,
  storeCaches,
  VERSION,
} from "@frametree/core";
import { examples, jsonOption, pairsFrom } from "../arguments/options.ts";
import { ask } from "../arguments/prompt.ts";
import { tupleOption } from "../arguments/tuples.ts";
import { aligned, print, printDocument, printJson, say } from "../display/terminal.ts";
import { byteSize } from "../display/transfers.ts";
import type { DeclareCommand } from "../runtime/host.ts";
import { interruptibly } from "../runtime/monitor.ts";

const OPTIONS_HELP = "cacheLimit, connections, timeout, retries, retryDelay, ca or verifySsl";

function withSignInOptions<A extends unknown[]>(command: Command<A>) {
  return command
    .option("-u, --user <name>", "the user to sign in as, or the alias of a token")
    .option(
      "-p, --password <text>",
      "the password or the token's secret, which is not saved (default: from XNAT_PASS or .netrc, or asked for)",
    )
    .option("-c, --cache <dir>", "where downloads are kept (default: cache, in FRAMETREE_HOME)")
    .addOption(tupleOption("--option", "<name> <value>", OPTIONS_HELP));
}

function describeToken(expires: string | undefined): string {
  if (expires === undefined) return "";
  return `token ${Date.parse(expires) < Date.now() ? "expired" : "expires"} ${expires.slice(0, 16).replace("T", " ")} UTC`;
}

function printCheck({ version, steps }: StoreCheck): void {
  const lines = [`Server version ${version ?? "unknown"}, frametree-ts ${VERSION}`];
  for (const { name, outcome, reason, requests, failures } of steps) {
    const isExplained = reason === null || failures.some(({ problem }) => problem === reason);
    lines.push(`${outcome.padEnd("worked-around".length)}  ${name}${isExplained ? "" : `: ${reason}`}`);
    for (const { request, problem } of failures) lines.push(`    ${request}: ${problem}`);
    // The server accepted every request, so any of them may be the one that it did not carry out.
    if (outcome === "failed" && failures.length === 0) lines.push(...requests.map((request) => `    sent ${request}`));
  }
  print(...lines);
}

export const store: DeclareCommand = (command) => {
  const add = command.command("add").description("Sign in to a server, and save a token for it under a name.");
  withSignInOptions(add.argument("<type>", "xnat").argument("<name>", "what addresses call it, as in NAME//PROJECT"))
    .requiredOption("-s, --server <url>", "the server's address, with any prefix")
    .addHelpText("after", examples("store add xnat central --server https://xnat.example.org --user alice"))
    .action(async (type, name, { option, cache, ...given }) => {
      await addStore(type, name, { ...given, ask, options: { ...pairsFrom(option), ...(cache && { cache }) } });
      say(`Saved "${name}". List a project with: ${frametreeCommand("ls", [`${name}//PROJECT`])}`);
    });

  command
    .command("ls")
    .description("List the saved stores.")
    .addOption(jsonOption())
    .addHelpText("after", examples("store ls"))
    .action(async ({ json }) => {
      const stores = await listStores();
      if (json) return printJson(stores);
      if (stores.length === 0) return say('No stores are saved; add one with "frametree store add".');
      const rows = stores.map(({ name, type, server, user = "", expires, isPython }) => [
        name,
        type,
        server,
        user,
        isPython ? "from Python FrameTree" : describeToken(expires),
      ]);
      print(aligned(rows));
    });

  withSignInOptions(
    command
      .command("refresh")
      .description("Get a new token, and change any options. It needs no password while the old token is valid.")
      .argument("<saved-store>", "its name"),
  )
    .addHelpText("after", examples("store refresh central", "store refresh central --option cacheLimit 200G"))
    .action(async (name, { option, cache, ...given }) => {
      await refreshStore(name, { ...given, ask, options: { ...pairsFrom(option), ...(cache && { cache }) } });
      say(`Saved a new token for "${name}".`);
    });

  command
    .command("check")
    .description("Try each kind of request on a server, and print what works. The output can go in a bug report.")
    .argument("<saved-store>", "its name, or xnat for the server in XNAT_HOST")
    .argument("[project]", "the project to read (default: the first that you can see)")
    .option("--write", "also write, to one new subject of the project, and then delete that; only an Owner can")
    .addOption(jsonOption())
    .addHelpText("after", examples("store check central MYPROJECT", "store check central MYPROJECT --write"))
    .action(async (name, project, { write, json }) => {
      const result = await interruptibly(({ signal }) => checkStore(name, { project, write, signal }));
      if (!result.ok) process.exitCode = 1;
      if (json) printDocument(result);
      else printCheck(result);
    });

  command
    .command("rename")
    .description("Give a saved store another name.")
    .argument("<saved-store>", "its name")
    .argument("<new-name>", "what addresses are to call it")
    .addHelpText("after", examples("store rename central lab"))
    .action((name, newName) => renameStore(name, newName));

  command
    .command("remove")
    .description("Forget a saved store, and withdraw its token.")
    .argument("<saved-store>", "its name")
    .addHelpText("after", examples("store remove central"))
    .action((name) => removeStore(name));

  command
    .command("cache")
    .description("Show the size of the cache of downloads.")
    .argument("[saved-store]", "only this store's")
    .option("--clear", "first drop all that no running command is using")
    .addOption(jsonOption())
    .addHelpText("after", examples("store cache", "store cache --clear"))
    .action(async (name, { clear, json }) => {
      const caches = await storeCaches({ name, clear });
      if (json) return printJson(caches);
      const rows = caches.map(({ folder, items, bytes, limitBytes }) => [
        folder,
        counted(items, "item"),
        `${byteSize(bytes)} of ${byteSize(limitBytes)}`,
      ]);
      print(aligned(rows));
    });

  return command.addHelpText("after", examples("store add xnat central --server https://xnat.example.org", "store ls"));
};
