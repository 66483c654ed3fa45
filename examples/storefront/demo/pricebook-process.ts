// Finds the `pricebook` binary, and serves catalog.toml on loopback from a throwaway database.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { findProgram, onPath } from "./programs.ts";

export type Pricebook = {
  url: string;
  secretKey: string;
  publishableKey: string;
  exited: Promise<unknown>;
  stop(): Promise<void>;
};

function findBinary(): string {
  const target = join(import.meta.dirname, "../../../target");
  const places = [...onPath("pricebook"), join(target, "release/pricebook"), join(target, "debug/pricebook")];
  return findProgram("PRICEBOOK_BIN", places, "No pricebook binary was found. Run `cargo build`");
}

export async function startPricebook(): Promise<Pricebook> {
  const binary = findBinary();
  const folder = mkdtempSync(join(tmpdir(), "storefront-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  // The shell's own settings are left out, so that the example cannot reach a real database or payment provider.
  const env = { RUST_LOG: process.env.RUST_LOG ?? "warn", DATABASE_URL: `sqlite://${join(folder, "pricebook.db")}` };
  const run = (...args: string[]): string => execFileSync(binary, args, { env, encoding: "utf8", stdio: "pipe" }).trim();

  run("import", join(import.meta.dirname, "../catalog.toml"));
  const secretKey = run("key", "create", "--kind", "secret", "--store", "fieldnote");
  const publishableKey = run("key", "create", "--kind", "publishable", "--store", "fieldnote");

  const child = spawn(binary, ["serve", "--listen", "127.0.0.1:0", "--webhooks-allow-private"], {
    env,
    stdio: ["ignore", "pipe", "inherit"],
  });
  await once(child, "spawn");
  const exited = once(child, "exit");
  // Also covers an exit by an uncaught error, which would otherwise leave the child running.
  process.once("exit", () => child.kill());
  const stop = async (): Promise<void> => {
    child.kill();
    await exited;
  };

  for await (const line of createInterface(child.stdout)) {
    const url = line.match(/listening on (\S+)/)?.[1];
    if (url) return { url, secretKey, publishableKey, exited, stop };
  }
  throw new Error("`pricebook serve` ended before it printed its address.");
}
