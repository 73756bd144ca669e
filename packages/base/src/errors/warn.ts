import { hideSecrets } from "../secrets/secrets.ts";

const warned = new Set<string>();

/** Tells the user, once, of something that does not stop the work. Programs can listen for the `warning` event. */
export function warn(message: string): void {
  if (warned.has(message)) return;
  warned.add(message);
  process.emitWarning(hideSecrets(message), "FrameTreeWarning");
}
