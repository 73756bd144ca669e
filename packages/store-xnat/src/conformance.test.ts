import { randomUUID } from "node:crypto";
import { registerStore } from "@frametree/core";
import { storeConformance, XNAT_SWITCHES } from "@frametree/testing";
import { describe, test } from "vitest";
import { startXnat } from "../../../test/support/xnat.ts";
import { actAs } from "../../../test/support/xnat-study.ts";
import { openFromEnvironment } from "./index.ts";

registerStore("xnat", (project) => openFromEnvironment("xnat", project));

// The suite is too slow to run once for each switch. These sites give every switch each of its values between them.
const switches = Object.entries(XNAT_SWITCHES);
const site = (pick) => Object.fromEntries(switches.map(([name, values], index) => [name, pick(values, index)]));
const SITES = {
  "the usual site": {},
  "every switch turned": site((values) => values[1]),
  "every other switch turned, and third values": site((values, index) => values[2] ?? values[index % 2]),
};

describe.each(Object.entries(SITES))("as an Owner on %s", (_, switches) => {
  const newAddress = async () => {
    const { server, address } = await startXnat({ switches });
    actAs(server, "owner");
    return address;
  };
  for (const { name, run } of storeConformance({ newAddress })) test(name, run);
});

describe("as a Member", () => {
  let server = null;
  const newAddress = async () => {
    ({ server } = await startXnat());
    return "xnat//DEMO";
  };
  const asOwner = (work) => {
    actAs(server, "owner");
    return work().finally(() => actAs(server, "member"));
  };
  for (const { name, run } of storeConformance({ newAddress, asOwner })) test(name, run);
});

// Each check makes a project, which is left behind, as XNAT never frees a project's ID.
describe.runIf(process.env.FRAMETREE_TEST_XNAT)("the server that XNAT_HOST names", () => {
  const newAddress = () => `xnat//${process.env.FRAMETREE_TEST_XNAT}_${randomUUID().slice(0, 8)}`;
  for (const { name, run } of storeConformance({ newAddress })) test(name, run);
});
