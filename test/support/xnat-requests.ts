import { requestForm } from "../../packages/store-xnat/src/requests/request-form.ts";
import { PROJECT, read } from "./files.ts";

const quotedIn = (cell) => Array.from(cell.matchAll(/`([^`]+)`/g), ([, text]) => text);

/** From the table in the docs: by request, the names of its parameters. */
const LISTED_REQUESTS = new Map(
  read(PROJECT, "docs/xnat-requests.md")
    .split("\n")
    .filter((line) => /^\| `(GET|PUT|POST|DELETE) /.test(line))
    .flatMap((line) => {
      const [, requests, parameters] = line.split("|");
      return quotedIn(requests).map((request) => [request, quotedIn(parameters)]);
    }),
);

/** The table writes the item that has a resource as `PARENT`. */
const PARENT =
  /\/data\/(projects\/\{project\}(\/subjects\/\{subject\})?|experiments\/\{session\}(\/scans\/\{scan\}|\/assessors\/\{assessor\})?)(?=\/resources)/;

/** What our client has sent to a server that the table lacks: requests, and parameters of requests. */
export function unlistedRequests(server) {
  const ours = server.requests.filter(({ headers }) => headers["user-agent"]?.startsWith("frametree-ts/"));
  const unlisted = ours.flatMap(({ method, path, query }) => {
    const form = requestForm(method, path.replace(/^.*?(?=\/(data|xapi)\/)/, "")).replace(PARENT, "PARENT");
    const parameters = LISTED_REQUESTS.get(form);
    if (!parameters) return form;
    const names = [...query.keys()].map((name) => name.replace(/^xnat:\w+\/fields\/field\[.*/, "FIELD"));
    return names.filter((name) => !parameters.includes(name)).map((name) => `${form}?${name}`);
  });
  return [...new Set(unlisted)];
}
