import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join, relative } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { folder } from "./files.ts";

const CHANGING = "open writeFile appendFile write copyFile cp rename rm rmdir unlink mkdir symlink link chmod".split(
  " ",
);
const WRITING = /^(writeFile|appendFile|copyFile)/;

/** Runs `action`, passing each call that may change a file through `around(name, args, call)`. */
async function intercepting(around, action) {
  const patched = [...CHANGING.map((name) => [fs, `${name}Sync`]), ...CHANGING.map((name) => [fs.promises, name])];
  const originals = patched.map(([module, name]) => module[name]);
  let isInside = false;
  for (const [index, [module, name]] of patched.entries()) {
    const original = originals[index];
    if (!original) continue;
    module[name] = (...args) => {
      const isReading = name.startsWith("open") && (typeof args[1] === "number" || !/[wa+]/.test(args[1] ?? "r"));
      if (isInside || isReading) return original(...args);
      isInside = true;
      try {
        return around(name, args, () => original(...args));
      } finally {
        isInside = false;
      }
    };
  }
  syncBuiltinESMExports();
  try {
    return await action();
  } finally {
    for (const [index, [module, name]] of patched.entries()) module[name] = originals[index];
    syncBuiltinESMExports();
  }
}

/** All under a folder, hidden or not: each file's content, each link's `{ target }`, and null for each folder. */
export function treeOf(root, tree = {}, under = "") {
  for (const entry of fs.readdirSync(join(root, under), { withFileTypes: true })) {
    const path = join(under, entry.name);
    if (entry.isSymbolicLink()) tree[path] = { target: fs.readlinkSync(join(root, path)) };
    else tree[path] = entry.isDirectory() ? null : fs.readFileSync(join(root, path), "latin1");
    if (entry.isDirectory()) treeOf(root, tree, path);
  }
  return tree;
}

/** Turns the tree `now` at `root` into `tree`, with locks whose holder is dead. */
function restore(root, tree, now) {
  const isSame = (path) => isDeepStrictEqual(tree[path], now[path]) && !(tree[path] && path.includes(".locks/"));
  for (const path of Object.keys(now)) {
    if (!isSame(path)) fs.rmSync(join(root, path), { recursive: true, force: true });
  }
  for (const [path, content] of Object.entries(tree)) {
    if (isSame(path)) continue;
    const isLock = path.includes(".locks/");
    if (content === null) fs.mkdirSync(join(root, path));
    else if (content.target) fs.symlinkSync(content.target, join(root, path));
    else fs.writeFileSync(join(root, path), isLock ? content.replace('"since":"', '"since":"0') : content, "latin1");
    if (isLock) fs.utimesSync(join(root, path), 0, 0);
  }
}

/** Makes a tree in a new folder, as it is found a while after the process that held its locks has died. */
export function plant(tree) {
  const root = join(folder(), "study");
  fs.mkdirSync(root);
  restore(root, tree, {});
  return root;
}

/** Every tree that a kill during `action` could leave at `root`: between any two calls, and halfway through one. */
export async function treesDuring(root, action) {
  const trees = new Map();
  const note = (tree) => trees.set(JSON.stringify(tree), tree);
  await intercepting((name, args, call) => {
    const tree = treeOf(root);
    note(tree);
    const path = relative(root, String(args[name.startsWith("copyFile") ? 1 : 0]));
    if (typeof args[0] === "string" && !path.startsWith("..") && WRITING.test(name)) {
      if (fs.existsSync(join(root, path, ".."))) note({ ...tree, [path]: "half" });
    }
    const inner = /^rm(Sync)?$/.test(name) && Object.keys(tree).find((one) => one.startsWith(`${path}/`) && tree[one]);
    if (inner) note(Object.fromEntries(Object.entries(tree).filter(([one]) => one !== inner)));
    return call();
  }, action);
  return [...trees.values()];
}

/** Runs `action(signal)`, and leaves `root` as a kill would after `step` calls that change it, if there are so many. */
export async function killAt(root, step, action) {
  const stop = new AbortController();
  let steps = 0;
  let tree = null;
  const around = (_, args, call) => {
    const isInRoot = args.some((arg) => typeof arg === "string" && arg.startsWith(root));
    if (isInRoot && steps++ === step) {
      tree = treeOf(root);
      // All that it does from here on is undone, so it need not go on.
      queueMicrotask(() => stop.abort());
    }
    return call();
  };
  await intercepting(around, () => action(stop.signal)).catch((error) => {
    if (error !== stop.signal.reason) throw error;
  });
  if (tree) restore(root, tree, treeOf(root));
}

/**
 * Runs `action` on a disk that is full from its `step`th call that needs room, and gives its error. Nothing is given
 * if it made fewer calls.
 */
export async function onFullDisk(step, action) {
  let steps = 0;
  const around = (name, args, call) => {
    if (/^(rm|unlink|chmod|open)/.test(name) || steps++ < step) return call();
    if (name === "writeFileSync" && typeof args[0] === "string" && fs.existsSync(join(args[0], "..")))
      fs.writeFileSync(args[0], "");
    throw Object.assign(new Error(`ENOSPC: no space left on device, ${name}`), { code: "ENOSPC", syscall: name });
  };
  const outcome = await intercepting(around, action).then(
    () => new Error("It ended well."),
    (error) => error,
  );
  return steps > step ? outcome : undefined;
}

const VARYING = ["run", "started", "finished", "usage", "at"];

/** A tree without what differs between two runs that did the same: times, IDs of runs, and the folder of locks. */
export function comparable(tree) {
  const steady = (text) =>
    JSON.parse(text, (key, value) => (VARYING.includes(key) || key === "command" ? undefined : value));
  const isJson = (path) => /(__provenance__\/[^.].*|\/__fields__)\.json$/.test(path);
  return Object.fromEntries(
    Object.entries(tree)
      .filter(([path]) => !path.endsWith(".locks"))
      .map(([path, content]) => [path, isJson(path) ? steady(content) : content]),
  );
}
