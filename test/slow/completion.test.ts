import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { BIN, ok, start, study } from "../support/cli.ts";
import { folder, needsCommand, read, write } from "../support/files.ts";
import { executables } from "../support/slurm.ts";

let cwd: string;

beforeAll(() => {
  cwd = folder({ "notes-file.txt": "" });
  execFileSync("mv", [study({ "A1/v1/notes.txt": "1" }), join(cwd, "my study")]);
  ok("copy", "my study", "qc", { cwd });
  // From here on, loading the dataset's code or running what is typed would leave a file.
  write(cwd, { "my study/tasks.ts": 'import { writeFileSync } from "node:fs"; writeFileSync("ran", "");' });
});

/** Each types a line into a real shell, and gives what it offers. */
const SHELLS = {
  bash: `source <(frametree completion bash)
    COMP_LINE=$1 COMP_POINT=\${#1}
    $(complete -p frametree | grep -o '_frametree') frametree "\${1##*[ =]}"
    printf '%s\\n' "\${COMPREPLY[@]}"`,
  fish: "frametree completion fish | source; complete --do-complete $argv[1]",
  // Only an interactive zsh completes, so one is run on a terminal, with a compadd that tells what it is given.
  zsh: `zmodload zsh/zpty; zpty inner zsh -f -i
    zpty -w inner 'source <(frametree completion zsh); comppostfuncs=(finish); finish() { print FINI""SHED }'
    zpty -w inner 'compadd() { local -a got; (( \${@[(I)-[ODA]]} )) || { builtin compadd -O got "$@"; print -rl "" "GOT:"$^got }; builtin compadd "$@" }'
    zpty -wn inner "$1"$'\\t'; zpty -r inner shown '*FINISHED*'; zpty -d inner
    print -r -- $shown | tr -d '\\r' | sed -n 's/^GOT://p' | sort -u`,
};

function offered(shell, line) {
  const bin = executables({ frametree: `exec "${process.execPath}" "${BIN}" "$@"` });
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined, HOME: cwd, PATH: `${bin}:${process.env.PATH}` };
  const args = ["-c", SHELLS[shell], ...(shell === "fish" ? [] : [shell]), `frametree ${line}`];
  const lines = execFileSync(shell, args, { cwd, env, encoding: "utf8", timeout: 120_000 }).split("\n");
  return lines
    .filter(Boolean)
    .map((each) => each.split("\t")[0])
    .sort();
}

test.each([
  ["ad", ["add-sink", "add-source", "adopt"]],
  ["--loglevel debug store re", ["refresh", "remove", "rename"]],
  ["task run x --ke", ["--keep-work"]],
  ["table x --format ", ["csv", "json", "parquet", "text", "tsv"]],
  ["table x --format=p", ["parquet"]],
  ["add-source x T1w medimage/nifti-gz-x-", ["medimage/nifti-gz-x-bvec"]],
  ["table --include subject A1 my\\ study@qc notes ", ["groupMean", "loud", "notes", "total"]],
  ["derive ~/'my study' ", ["groupMean", "loud", "total"]],
  ["apply 'my study' p t --input notes text --output 'lo", ["loud"]],
  ["status 'my study' --include gr", ["group", "groupedvisit"]],
  ["status nowhere ", []],
  ["--plugin './my study/tasks.ts' status '$(touch ran)' `touch ran` ", []],
])("bash completes frametree %s", (line, expected) => {
  expect(offered("bash", line)).toEqual(expected);
  expect(existsSync(join(cwd, "ran"))).toBe(false);
});

test.for(["zsh", "fish"])("%s completes columns, and else files", (shell, context) => {
  needsCommand(context, shell);
  expect(offered(shell, "derive 'my study' ")).toEqual(["groupMean", "loud", "total"]);
  expect(offered(shell, "identify notes")).toEqual(["notes-file.txt"]);
});

test("completion asks no server, and offers no name that a shell would act on", async () => {
  let requests = 0;
  const server = createServer((_, response) => response.writeHead(401).end(String(++requests))).listen(0, "127.0.0.1");
  await once(server, "listening");
  const env = { XNAT_HOST: `http://127.0.0.1:${server.address().port}`, XNAT_USER: "a", XNAT_PASS: "b" };
  const root = study({ "A1/v1/notes.txt": "1" });
  const file = execFileSync("grep", ["-rl", '"fingerprint"', root], { encoding: "utf8" }).trim();
  const sources = { "$(touch ran)": { datatype: "field/text" }, age: { datatype: "field/integer" } };
  writeFileSync(file, JSON.stringify({ ...JSON.parse(read(file)), from: "xnat//P", sources, sinks: {} }));
  const answers = await Promise.all(
    [root, "xnat//P"].map((address) => start("__complete", `frametree table ${address} `, { env })),
  );
  server.close();
  expect([...answers.map(({ stdout }) => stdout), requests]).toEqual(["age\tfield/integer\n", "", 0]);
});
