import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { UsageError } from "@frametree/base";

/** Asks at the terminal, showing nothing of a password. Off a terminal, a password is the first line of the input. */
export function ask(what: "user" | "password"): Promise<string> {
  const { stdin, stderr } = process;
  const refusal = new UsageError(`No ${what} was given; use --${what}, or run this at a terminal to be asked.`);
  if (!stdin.isTTY && what === "user") return Promise.reject(refusal);
  const output = what === "password" ? new Writable({ write: (_chunk, _encoding, done) => done() }) : stderr;
  const lines = createInterface({ input: stdin, output, terminal: stdin.isTTY, prompt: "User: " });
  if (what === "user") lines.prompt();
  else if (stdin.isTTY) stderr.write("Password: ");
  return new Promise<string>((resolve, reject) => {
    lines.once("line", (line) => (line === "" ? reject(refusal) : resolve(line)));
    lines.once("close", () => reject(refusal));
    lines.once("SIGINT", () => reject(new DOMException("Interrupted", "AbortError")));
  }).finally(() => {
    lines.close();
    if (stdin.isTTY && what === "password") stderr.write("\n");
  });
}
