import type { DeclareCommand } from "./runtime/host.ts";

interface CatalogueEntry {
  readonly summary: string;
  /** Loaded only when the command is called, so that the list of commands is quick to show. */
  load(): Promise<DeclareCommand>;
}

const MODULES = {
  app: () => import("./commands/app.ts"),
  apply: () => import("./commands/apply.ts"),
  cells: () => import("./commands/cells.ts"),
  choose: () => import("./commands/choose.ts"),
  columns: () => import("./commands/columns.ts"),
  define: () => import("./commands/define.ts"),
  demo: () => import("./commands/demo.ts"),
  derive: () => import("./commands/derive.ts"),
  export: () => import("./commands/export.ts"),
  ext: () => import("./commands/ext.ts"),
  files: () => import("./commands/files.ts"),
  licence: () => import("./commands/licence.ts"),
  look: () => import("./commands/look.ts"),
  provenance: () => import("./commands/provenance.ts"),
  report: () => import("./commands/report.ts"),
  setup: () => import("./commands/setup.ts"),
  status: () => import("./commands/status.ts"),
  store: () => import("./commands/store.ts"),
  table: () => import("./commands/table.ts"),
  task: () => import("./commands/task.ts"),
};

/** The entry of a command that a module exports under `name`. */
function entry<M, K extends keyof M>(
  load: () => Promise<M & Record<K, DeclareCommand>>,
  name: K,
  summary: string,
): CatalogueEntry {
  return { summary, load: async () => (await load())[name] };
}

/** The commands, under the headings of the help. */
export const CATALOGUE: Readonly<Record<string, Readonly<Record<string, CatalogueEntry>>>> = {
  "Define a frameset:": {
    define: entry(MODULES.define, "define", "say how a study's rows are laid out, or apply a spec file"),
    "add-source": entry(MODULES.columns, "addSource", "add a column that picks data out of each row"),
    "add-sink": entry(MODULES.columns, "addSink", "add a column for results"),
    apply: entry(MODULES.apply, "apply", "add a pipeline: a task wired to columns"),
    remove: entry(MODULES.define, "remove", "remove columns or pipelines from the definition, keeping their data"),
    copy: entry(MODULES.define, "copy", "save the definition under another name"),
  },
  "Make results:": {
    derive: entry(MODULES.derive, "derive", "run the tasks that are needed, and store their results"),
    cancel: entry(MODULES.derive, "cancel", "stop the jobs that derive has submitted to a cluster"),
    put: entry(MODULES.cells, "put", "store your own value or file in a sink"),
    prune: entry(MODULES.derive, "prune", "delete derivatives that the definition no longer asks for"),
  },
  "Look at a study:": {
    ls: entry(MODULES.look, "ls", "list the rows and what each holds"),
    menu: entry(MODULES.look, "menu", "list the columns and pipelines"),
    status: entry(MODULES.status, "status", "show which cells are done, which are not, and why"),
    table: entry(MODULES.table, "table", "print the values of columns"),
    report: entry(MODULES.report, "report", "write a web page of states, images and plots"),
    get: entry(MODULES.cells, "get", "print one cell's value or files"),
    "missing-items": entry(MODULES.look, "missingItems", "list the source cells that have no usable data"),
    graph: entry(MODULES.task, "graph", "print the pipelines, or a workflow, as Mermaid or DOT"),
    "show-errors": entry(MODULES.look, "showErrors", "print the logs of failed cells"),
  },
  "Explain and decide:": {
    why: entry(MODULES.provenance, "why", "explain a cell's state, and how it was made"),
    verify: entry(MODULES.provenance, "verify", "reread outputs and inputs, and compare them with the records"),
    adopt: entry(MODULES.provenance, "adopt", "accept outputs that were edited or made by hand"),
    "ignore-diff": entry(MODULES.provenance, "ignoreDiff", "accept a harmless change of recipe, without rerunning"),
    choose: entry(MODULES.choose, "choose", "pick a row's scan, or leave a scan or row out"),
  },
  "Tasks by themselves:": {
    task: entry(MODULES.task, "task", "describe or run one task or workflow"),
    cache: entry(MODULES.task, "cache", "prune the cache of tasks' results"),
    app: entry(MODULES.app, "app", "start, test, run or package an app"),
  },
  "Servers and licences:": {
    "install-license": entry(MODULES.licence, "installLicense", "store a tool's licence for the tasks that declare it"),
    store: entry(MODULES.store, "store", "save, list and remove XNAT servers, and clear their cache"),
  },
  "Other:": {
    export: entry(MODULES.export, "exportColumns", "copy columns to another store, or to loose files"),
    identify: entry(MODULES.files, "identify", "list the formats that files have"),
    convert: entry(MODULES.files, "convert", "turn a file or folder into another format"),
    demo: entry(MODULES.demo, "demo", "generate a small study, derive it and print its table"),
    schema: entry(MODULES.setup, "schema", "print the JSON Schema of a spec file, for editors"),
    completion: entry(MODULES.setup, "completion", "print the script that lets a shell complete these commands"),
    ext: entry(MODULES.ext, "ext", "run a command that a plug-in adds"),
  },
};
