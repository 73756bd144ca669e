import { once } from "node:events";
import { createServer } from "node:net";
import { expect, test } from "vitest";
import { follow } from "../support/docs.ts";
import { folder, read } from "../support/files.ts";

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

test("the tutorial works word for word, on folders, BIDS and XNAT", async () => {
  const cwd = folder();
  await follow("docs/tutorial.md", cwd, await freePort());
  expect(read(cwd, "volumes.csv")).toMatch(/^subject,.*volume_v1,volume_v2\r?\n/);
  const [, schema] = /\$schema=(.+)/.exec(read(cwd, "study/study.yaml"));
  expect(JSON.parse(read(cwd, "study", schema)).properties).toHaveProperty("hierarchy");
});
