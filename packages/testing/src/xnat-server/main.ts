// `npm run test-xnat`: serves an empty XNAT until it is interrupted.
import { hasCode, messageOf } from "@frametree/base";
import { Command, InvalidArgumentError } from "commander";
import { withDefaults } from "./model/switches.ts";
import { startXnatServer } from "./server.ts";

function upTo(most: number): (text: string) => number {
  return (text) => {
    if (!/^\d+$/.test(text) || Number(text) > most)
      throw new InvalidArgumentError(`Give a whole number up to ${most}.`);
    return Number(text);
  };
}

function addSwitch(setting: string, others: object = {}): object {
  const [, name, value] = setting.match(/^(\w+)=(.*)$/) ?? [];
  if (!name || value === undefined) throw new InvalidArgumentError("Write it as NAME=VALUE.");
  return { ...others, [name]: /^(true|false|0|[1-9]\d*)$/.test(value) ? JSON.parse(value) : value };
}

const options = new Command("npm run test-xnat --")
  .description("Serve an empty test XNAT on loopback, with user and password admin, and print its URL.")
  .option("--port <number>", "the port (default: any free one)", upTo(65535))
  .option("--latency <ms>", "time added to every request", upTo(600_000))
  .option("--folder <path>", "where the archive goes (default: a temporary folder)")
  .option("--switch <name=value>", "a switch of docs/xnat-test-server.md; may be repeated", addSwitch)
  .exitOverride(({ exitCode }) => process.exit(exitCode && 2))
  .parse()
  .opts<{ port?: number; latency?: number; folder?: string; switch?: object }>();

try {
  const { port, latency: latencyMs, folder } = options;
  const xnat = await startXnatServer({ port, latencyMs, folder, switches: withDefaults(options.switch ?? {}) });
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => xnat.close());
  console.log(xnat.url);
  console.error(`The user and password are admin, and the archive is ${xnat.archive}. Ctrl-C stops the server.`);
} catch (error) {
  console.error(
    hasCode(error, "EADDRINUSE") ? `Port ${options.port} is in use; give another with --port.` : messageOf(error),
  );
  process.exitCode = 2;
}
