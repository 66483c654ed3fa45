// Looks for an executable.

import { accessSync, constants, statSync } from "node:fs";
import { delimiter, join } from "node:path";

export function onPath(name: string): string[] {
  const folders = (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  return folders.map((folder) => join(folder, name));
}

/** The program that the environment variable names (a path, or a name on PATH), else the first of `places`. */
export function findProgram(variable: string, places: string[], advice: string): string {
  const chosen = process.env[variable];
  const found = (chosen ? [chosen, ...onPath(chosen)] : places).find(isExecutable);
  if (found) return found;
  throw new Error(
    chosen ? `${variable} is ${chosen}, which is not an executable file.` : `${advice}, or set ${variable}.`,
  );
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
