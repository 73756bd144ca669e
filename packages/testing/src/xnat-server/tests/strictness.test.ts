import { expect, test } from "vitest";
import { basic, clientOf, column, demo, field, SESSION } from "./fixture.ts";

const { address: S, url: E, id } = SESSION;
const P = "/data/projects/DEMO";
const SCORE = `xsiType=xnat:mrSessionData&${field("xnat:mrSessionData", "score")}=1`;

async function statusesOf(http, requests) {
  const statuses = [];
  for (const request of requests) statuses.push(await http.status(...request.split(" ")));
  return statuses;
}

test("a session is updated only by its label in a project", async () => {
  const { xnat, http } = await demo();
  xnat.seed("OTHER");
  xnat.share(S, "OTHER");
  const wrong = [E, `${P}/experiments/${id}`, "/data/projects/OTHER/experiments/sub01_MR1"];
  const requests = wrong.map((path) => `PUT ${path}?${SCORE}`);
  expect(await statusesOf(http, requests)).toEqual([422, 400, 400]);
  expect(xnat.read(S).fields).toEqual({});
  expect(await http.status("PUT", `${SESSION.labelled}?${SCORE}`)).toBe(200);
  expect(xnat.read(S).fields).toEqual({ score: "1" });
});

test.for([
  `GET ${P}/experiments?format=json&colums=ID`,
  `GET ${P}/experiments?format=json&columns=ID,Label`,
  `GET ${P}/subjects?format=json&columns=ID,modality`,
  `GET ${P}/resources?format=json&limit=*`,
  `PUT ${SESSION.labelled}?note=x`,
  `PUT ${SESSION.labelled}/scans/9?xsiType=xnat:mrScanData`,
  `PUT ${SESSION.labelled}/files/a.txt`,
  `DELETE ${E}/resources/R/a.nii`,
])("%s is refused, as XNAT has no such route, parameter or column", async (request) => {
  const { xnat, http } = await demo();
  const before = xnat.read("DEMO");
  expect(await statusesOf(http, [request])).toEqual([400]);
  expect(xnat.read("DEMO")).toEqual(before);
});

test("the resources of a project or subject do not name it, and an absent subject has none", async () => {
  const { http } = await demo();
  const parents = [P, `${P}/subjects/sub01`, E];
  const rows = await Promise.all(parents.map((parent) => http.rows(`${parent}/resources`)));
  expect(column(rows.flat(), "cat_id")).toEqual(["", "", id]);
  expect(await http.status("GET", `${P}/subjects/nobody/resources`)).toBe(404);
});

test.for([
  ["owner", [200, 201, 200, 200, 200, 200]],
  ["member", [200, 201, 200, 403, 403, 403]],
  ["collaborator", [200, 403, 403, 403, 403, 403]],
])("what the role %s may do", async ([role, expected]) => {
  const { xnat } = await demo();
  xnat.setUser("alice", { password: "pw", roles: { DEMO: role } });
  const statuses = await statusesOf(clientOf(xnat, basic("alice", "pw")), [
    `GET ${E}/resources/R/files/a.nii`,
    `PUT ${P}/subjects/new`,
    `PUT ${E}/resources/NEW`,
    `PUT ${P}/resources/NEW`,
    `PUT ${P}?description=x`,
    `DELETE ${E}/resources/R`,
  ]);
  expect(statuses).toEqual(expected);
});
