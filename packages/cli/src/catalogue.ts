import type { Command } from "@commander-js/extra-typings";

/** What only the package's root can supply. */
export interface Host {
  readonly version: string;
  /** Registers the stores and formats. It is called only once a command is known to need them. */
  load(): Promise<unknown>;
  /** Where the JSON Schema of a kind of spec file is. */
  schemaFile(kind: string): URL;
  /** Serves folders as the projects of a stand-in for XNAT. */
  startTestXnat(options: {
    port?: number;
    projects: Record<string, string>;
  }): Promise<{ url: string; user: string; password: string; close(): Promise<void> }>;
}

/** Declares a command's arguments, options and action. */
export type Declare = (command: Command, host: Host) => unknown;

interface Listing {
  readonly summary: string;
  /** Loaded only when the command is called, so that the list of commands is quick to show. */
  load(): Promise<Declare>;
}

const defining = () => import("./commands/define.ts");
const columns = () => import("./commands/columns.ts");
const looking = () => import("./commands/look.ts");
const tasks = () => import("./commands/task.ts");
const cells = () => import("./commands/cells.ts");
const provenance = () => import("./commands/provenance.ts");
const setup = () => import("./commands/setup.ts");
const deriving = () => import("./commands/derive.ts");

const listing = <M, K extends keyof M>(
  load: () => Promise<M & Record<K, Declare>>,
  name: K,
  summary: string,
): Listing => ({
  summary,
  load: async () => (await load())[name],
});

/** The commands, under the headings of the help. */
export const CATALOGUE: Readonly<Record<string, Readonly<Record<string, Listing>>>> = {
  "Define a frameset:": {
    define: listing(defining, "define", "say how a study's rows are laid out, or apply a spec file"),
    "add-source": listing(columns, "addSource", "add a column that picks data out of each row"),
    "add-sink": listing(columns, "addSink", "add a column for results"),
    apply: listing(() => import("./commands/apply.ts"), "apply", "add a pipeline: a task wired to columns"),
    remove: listing(defining, "remove", "remove columns or pipelines from the definition, keeping their data"),
    copy: listing(defining, "copy", "save the definition under another name"),
  },
  "Make results:": {
    derive: listing(deriving, "derive", "run the tasks that are needed, and store their results"),
    cancel: listing(deriving, "cancel", "stop the jobs that derive has submitted to a cluster"),
    put: listing(cells, "put", "store your own value or file in a sink"),
    prune: listing(deriving, "prune", "delete derivatives that the definition no longer asks for"),
  },
  "Look at a study:": {
    ls: listing(looking, "ls", "list the rows and what each holds"),
    menu: listing(looking, "menu", "list the columns and pipelines"),
    status: listing(
      () => import("./commands/status.ts"),
      "status",
      "show which cells are done, which are not, and why",
    ),
    table: listing(() => import("./commands/table.ts"), "table", "print the values of columns"),
    report: listing(() => import("./commands/report.ts"), "report", "write a web page of states, images and plots"),
    get: listing(cells, "get", "print one cell's value or files"),
    "missing-items": listing(looking, "missingItems", "list the source cells that have no usable data"),
    graph: listing(tasks, "graph", "print the pipelines, or a workflow, as Mermaid or DOT"),
    "show-errors": listing(looking, "showErrors", "print the logs of failed cells"),
  },
  "Explain and decide:": {
    why: listing(provenance, "why", "explain a cell's state, and how it was made"),
    verify: listing(provenance, "verify", "reread outputs and inputs, and compare them with the records"),
    adopt: listing(provenance, "adopt", "accept outputs that were edited or made by hand"),
    "ignore-diff": listing(provenance, "ignoreDiff", "accept a harmless change of recipe, without rerunning"),
    choose: listing(() => import("./commands/choose.ts"), "choose", "pick a row's scan, or leave a scan or row out"),
  },
  "Tasks by themselves:": {
    task: listing(tasks, "task", "describe or run one task or workflow"),
    cache: listing(tasks, "cache", "prune the cache of tasks' results"),
    app: listing(() => import("./commands/app.ts"), "app", "start, test, run or package an app"),
  },
  "Servers and licences:": {
    "install-license": listing(
      () => import("./commands/licence.ts"),
      "installLicense",
      "store a tool's licence for the tasks that declare it",
    ),
    store: listing(
      () => import("./commands/store.ts"),
      "store",
      "save, list and remove XNAT servers, and clear their cache",
    ),
  },
  "Other:": {
    export: listing(
      () => import("./commands/export.ts"),
      "exportColumns",
      "copy columns to another store, or to loose files",
    ),
    identify: listing(() => import("./commands/files.ts"), "identify", "list the formats that files have"),
    convert: listing(() => import("./commands/files.ts"), "convert", "turn a file or folder into another format"),
    demo: listing(() => import("./commands/demo.ts"), "demo", "generate a small study, derive it and print its table"),
    schema: listing(setup, "schema", "print the JSON Schema of a spec file, for editors"),
    completion: listing(setup, "completion", "print the script that lets a shell complete these commands"),
    ext: listing(() => import("./commands/ext.ts"), "ext", "run a command that a plug-in adds"),
  },
};
