import { addStore, listDatasets, removeStore } from "frametree-ts";
import { expect, test } from "vitest";
import { seedNotes, startXnat } from "../support/xnat.ts";
import { open } from "../support/xnat-study.ts";

async function site(switches) {
  const xnat = await startXnat({ switches });
  seedNotes(xnat.server, 1);
  xnat.server.seed("DEMO", { access: "public", values: { name: "Notes & more" } });
  xnat.server.seed("PRIVATE");
  return xnat;
}

function signOut() {
  delete process.env.XNAT_USER;
  delete process.env.XNAT_PASS;
}

test("ls lists a server's projects", async () => {
  const { ok } = await site();
  expect((await ok("ls", "xnat//")).stdout).toMatch(/^xnat\/\/DEMO +Notes & more\nxnat\/\/PRIVATE +PRIVATE\n$/);
  await expect(listDatasets("bids")).rejects.toThrow(/names no dataset/);
});

test("a public project opens with no account, and a private one asks for it", async () => {
  const { server } = await site({ loginRequired: false });
  signOut();
  await addStore("xnat", "open", { server: server.url, user: "guest" });
  for (const store of ["xnat", "open"]) {
    expect(await listDatasets(store)).toEqual([{ id: "DEMO", name: "Notes & more" }]);
    const study = await open(`${store}//DEMO`);
    const [row] = await study.rows();
    expect((await row.get(study.addSource("notes", "text/text-file"))).path).toMatch(/notes\.txt$/);
    await expect(open(`${store}//PRIVATE`)).rejects.toThrow(/no password .* has no public project "PRIVATE"/);
  }
  await removeStore("open");
  expect(server.requests.filter(({ headers }) => headers.authorization)).toEqual([]);
});

test("a site that admits no guests asks for a password, as does a user's name without one", async () => {
  const { server } = await site();
  signOut();
  await expect(open("xnat//DEMO")).rejects.toThrow(/admits no guests; set XNAT_USER/);
  server.setSwitches({ loginRequired: false });
  process.env.XNAT_USER = "alice";
  await expect(open("xnat//DEMO")).rejects.toThrow(/no password .* which alice needs/);
});
