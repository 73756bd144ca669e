import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { BIN } from "./cli.ts";
import { PROJECT, read, write } from "./files.ts";
import { executables } from "./slurm.ts";

export const PAGES = [
  "README.md",
  ...readdirSync(join(PROJECT, "docs")).map((file) => `docs/${file}`),
  ...readdirSync(join(PROJECT, "examples"), { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => `examples/${name}/README.md`),
].filter((file) => file.endsWith(".md"));

/** The fenced blocks of a page. One that starts with a comment such as `// peak.ts` is that file. */
export function blocksOf(page) {
  const text = read(PROJECT, page);
  return Array.from(text.matchAll(/^( *)```(\w*)\n(.*?)^\1```/gms), ({ 2: language, 3: code, index }) => ({
    place: `${page}:${text.slice(0, index).split("\n").length}`,
    language,
    code,
    file: /^(?:\/\/|#) ([\w-]+\.\w+)\n/.exec(code)?.[1],
  }));
}

const steady = (text) => text.replace(/ in [\d.]+ (s|min)\./g, " in a while.").trim();

/** Whether a command printed what a page shows, where `...` stands for anything. */
function expectShown(printed, shown, place) {
  const parts = steady(shown)
    .split(/\n? *\.\.\.\n?/)
    .map((part) => part.replace(/[^\w\s]/g, "\\$&"));
  // A slow machine reports its progress now and then.
  const lines = printed.replace(/^\d+\/\d+ finished.*\n/gm, "");
  expect(steady(lines), place).toMatch(new RegExp(`^${parts.join(".*")}$`, "s"));
}

/**
 * Does as a page says, in the folder `cwd`: saves its files, runs its `sh` blocks, and compares what each prints with any
 * `text` block that comes next. A block that serves is left running until the end. `port` is put for the page's.
 */
export async function follow(page, cwd, port = 0) {
  const bin = executables({ frametree: `exec "${process.execPath}" "${BIN}" "$@"` });
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined, PATH: `${bin}:${process.env.PATH}` };
  const servers = [];
  let printed = "";
  try {
    for (const { place, language, code, file } of blocksOf(page)) {
      if (file) write(cwd, { [file]: code });
      if (language === "text") expectShown(printed.replaceAll(cwd, "/home/me"), code, place);
      if (language !== "sh") continue;
      const isServer = code.includes("--xnat");
      const script = `exec 2>&1\n${isServer ? "exec " : ""}${code.replaceAll("8642", port)}`;
      const child = spawn("bash", ["-euo", "pipefail", "-c", script], { cwd, env });
      let output = "";
      const ended = once(child, "close");
      const serving = new Promise((resolve) =>
        child.stdout.setEncoding("utf8").on("data", (text) => {
          output += text;
          if (isServer && output.includes("--server")) resolve([0]);
        }),
      );
      if (isServer) servers.push({ child, ended });
      const [status] = await Promise.race([ended, serving]);
      printed = output;
      expect(status, `${place}\n${printed}`).toBe(0);
    }
  } finally {
    for (const { child } of servers) child.kill("SIGINT");
  }
  for (const { ended } of servers) expect(await ended).toEqual([0, null]);
}
