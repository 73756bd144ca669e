import { execFile } from "node:child_process";
import { tmpdir } from "node:os";
import type { Variables } from "../processes/starter.ts";

export interface Reply {
  readonly isOk: boolean;
  readonly stdout: string;
  readonly stderr: string;
}

/** Runs a module system's or container engine's own command. */
export function ask([file = "", ...args]: readonly string[], variables: Variables = {}): Promise<Reply> {
  return new Promise((resolve) => {
    const options = { cwd: tmpdir(), env: { ...process.env, ...variables }, maxBuffer: 1 << 28 };
    const child = execFile(file, args, options, (error, stdout, stderr) =>
      resolve({ isOk: !error, stdout, stderr: stderr || (error?.message ?? "") }),
    );
    child.stdin?.end();
  });
}

/** The part of what a tool printed that says what went wrong, on one line. */
export function complaintOf({ stderr }: Reply): string {
  const paragraphs = stderr.trim().split(/\n\s*\n|\n(?=\s*(?:INFO|WARNING|FATAL|ERROR|Error)\b)/);
  const said = paragraphs.find((text) => /error|fatal/i.test(text)) ?? paragraphs.at(-1) ?? "";
  return said.replace(/\s+/g, " ").trim().replace(/\.$/, "").slice(0, 300);
}
