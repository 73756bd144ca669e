import { linkSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { folder, read } from "../../../../test/support/files.ts";
import { TaskError } from "../errors/errors.ts";
import { hideSecretsInFiles } from "../files/hide-secrets.ts";
import { addSecret, findSecrets, hideSecrets } from "./secrets.ts";

afterEach(() => vi.unstubAllEnvs());

test("secrets are found in the environment, .netrc and the saved stores", () => {
  const home = folder({
    netrc: 'machine a login me password net-1x\nmachine b password "two words\\"x"',
    "stores.json": JSON.stringify({ stores: { s: { token: { alias: "me", secret: "tok-2x" } } } }, null, 2),
    "stores.yaml": "s:\n  password: 'py 3x!'\n",
  });
  const variables = { NETRC: join(home, "netrc"), FRAMETREE_HOME: home, XNAT_PASS: "env-4x", USE_TOKEN: "true" };
  for (const pair of Object.entries({ ...variables, SOME_PROXY: "http://me:url-5x@proxy" })) vi.stubEnv(...pair);
  findSecrets();
  for (const secret of ["net-1x", 'two words"x', "tok-2x", "py 3x!", "env-4x", "url-5x"]) {
    expect(hideSecrets(`a ${secret} b`)).toBe("a [removed] b");
  }
  expect(hideSecrets("x=true")).toBe("x=true");
});

test.each([
  ["q=p%40ss%20%22%C3%A9", "q=[removed]"],
  ['{"p":"p@ss \\"é"}', '{"p":"[removed]"}'],
  ["ftp://me:unknown@host/a", "ftp://me:[removed]@host/a"],
  ["> Cookie: JSESSIONID=0123ABCD4567; x=1", "> Cookie: JSESSIONID=[removed]; x=1"],
  ["> Authorization: Basic bWU6eW91cnM=", "> Authorization: Basic [removed]"],
  ["PASS=admin curl -u me:admin -p admin", "PASS=[removed] curl -u me:[removed] -p [removed]"],
  ["ask the admin about /home/admin/x", "ask the admin about /home/admin/x"],
  ["docker://tool:1@sha256:abc http://host:80/a@b", "docker://tool:1@sha256:abc http://host:80/a@b"],
])("%s becomes %s", (text, expected) => {
  addSecret('p@ss "é');
  addSecret("admin");
  const error = new TaskError(text, { log: text });
  expect([error.message, error.log]).toEqual([expected, expected]);
});

test("in a folder, only text files of its own are changed", () => {
  addSecret("clé-9876");
  const data = folder({ "raw.txt": "clé-9876" });
  const work = folder({ "deep/crash.txt": "é clé-9876", "out.txt": "clé-9876" });
  writeFileSync(join(work, "image"), "\0clé-9876");
  linkSync(join(data, "raw.txt"), join(work, "hard"));
  symlinkSync(data, join(work, "soft"));
  hideSecretsInFiles(work, new Set([join(work, "out.txt")]));
  expect(read(join(work, "deep/crash.txt"))).toBe("é [removed]");
  for (const path of [join(data, "raw.txt"), join(work, "out.txt"), join(work, "image")]) {
    expect(readFileSync(path, "utf8")).toContain("clé-9876");
  }
});
