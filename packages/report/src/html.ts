import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import type { ReportData } from "./model/data.ts";

/** The build bundles ../page/ into two files beside this code. */
const readBundle = (name: string): string => readFileSync(new URL(name, import.meta.url), "utf8");

const hashOf = (text: string): string => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;

/** Users' text is only ever in the JSON, where no `<` can end the element. The script shows it as text. */
export function renderHtml(data: ReportData): string {
  const script = readBundle("./report-page.js");
  const style = readBundle("./report-page.css");
  const policy = [
    "default-src 'none'",
    `script-src ${hashOf(script)}`,
    `style-src ${hashOf(style)}`,
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
    "require-trusted-types-for 'script'",
  ];
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy.join("; ")}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>frametree report</title>
<link rel="icon" href="data:,">
<style>${style}</style>
</head>
<body>
<noscript>This report needs JavaScript. It uses no network.</noscript>
<script type="application/json" id="data">${JSON.stringify(data).replaceAll("<", "\\u003c")}</script>
<script>${script}</script>
</body>
</html>
`;
}
