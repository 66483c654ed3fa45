// Finds the `pricebook` binary and runs its demo store on loopback.

import { spawn } from "node:child_process";
import { once } from "node:events";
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
  const child = spawn(findBinary(), ["demo", "--listen", "127.0.0.1:0", "--webhooks-allow-private"], {
    env: { RUST_LOG: "warn", ...process.env },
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

  let printed = "";
  for await (const line of createInterface(child.stdout)) {
    printed += `${line}\n`;
    const url = printed.match(/listening on (\S+)/)?.[1];
    const secretKey = printed.match(/Secret key +(\S+)/)?.[1];
    const publishableKey = printed.match(/Publishable key +(\S+)/)?.[1];
    if (url && secretKey && publishableKey) return { url, secretKey, publishableKey, exited, stop };
  }
  throw new Error("`pricebook demo` ended before it printed its address and keys.");
}
