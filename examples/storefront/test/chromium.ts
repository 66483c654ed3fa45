// Starts the machine's own Chromium, with its background traffic off.

import { chromium, type Browser } from "playwright-core";
import { findProgram, onPath } from "../demo/programs.ts";

export function launchChromium(): Promise<Browser> {
  const places = ["chromium", "chromium-browser", "google-chrome"].flatMap(onPath);
  return chromium.launch({
    executablePath: findProgram("CHROMIUM", places, "No Chromium was found. Put it on PATH"),
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--no-first-run",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
    ],
  });
}
