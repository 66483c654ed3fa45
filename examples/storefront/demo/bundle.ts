// Builds the browser's files, in memory.

import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { build } from "esbuild";

export type Asset = { type: string; body: string };

/** Gives the files by their URL paths. Both arguments end up in the script, for anyone to read. */
export async function bundle(endpoint: string, publishableKey: string): Promise<Map<string, Asset>> {
  const web = join(import.meta.dirname, "../web");
  const { outputFiles } = await build({
    entryPoints: [join(web, "main.tsx")],
    bundle: true,
    minify: true,
    format: "esm",
    write: false,
    define: { PRICEBOOK_ENDPOINT: JSON.stringify(endpoint), PRICEBOOK_PUBLISHABLE_KEY: JSON.stringify(publishableKey) },
  });
  const file = async (name: string, type: string): Promise<Asset> => ({
    type,
    body: await readFile(join(web, name), "utf8"),
  });
  const page = await file("index.html", "text/html");
  return new Map([
    ["/", page],
    ["/account", page],
    ["/main.js", { type: "text/javascript", body: outputFiles[0]!.text }],
    ["/style.css", await file("style.css", "text/css")],
    ["/logo.svg", await file("logo.svg", "image/svg+xml")],
  ]);
}
