import style from "./style.json" with { type: "json" };

export const label = (...parts: unknown[]): string => parts.join(style.separator);
