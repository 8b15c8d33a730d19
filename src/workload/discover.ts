import { existsSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { packaged } from '../base/package.js';
import { badInput, didYouMean, type Problem, reasonOf } from '../base/problem.js';
import { formatNumber } from '../base/units.js';

const MAX_SCRIPTS = 100_000;
const MAX_ENTRIES = 1_000_000;

export function isProgram(name: string): boolean {
  return /\.connsim\.mjs$/i.test(name);
}

export function bundledWorkloads(): string[] {
  return readdirSync(packaged('workloads'), { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map((entry) => entry.name);
}

export function workloadDirectory(choice: { sqlDir?: string; workload?: string }): string {
  if (choice.workload !== undefined) {
    const names = bundledWorkloads();
    if (names.includes(choice.workload)) return packaged(`workloads/${choice.workload}`);
    throw badInput(
      `there is no bundled workload '${choice.workload}'`,
      `${didYouMean(choice.workload, names)}There are ${names.join(', ')}. For your own, use --sql-dir.`,
    );
  }
  return choice.sqlDir ?? ['sql', 'SQL'].find((name) => existsSync(name)) ?? packaged('sql');
}

/** The scripts below a directory, as sorted paths within it. Links are followed, but no directory is read twice. */
export function findScripts(directory: string, problems: Problem[]): string[] {
  const names: string[] = [];
  const visited = new Set<string>();
  const pending = [''];
  let entries = 0;
  for (const folder of pending) {
    const path = join(directory, folder);
    try {
      const real = realpathSync(path);
      if (visited.has(real)) continue;
      visited.add(real);
      for (const entry of readdirSync(path, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1))) {
        if (++entries > MAX_ENTRIES || names.length > MAX_SCRIPTS) break;
        // Hidden files, editors' locks and backups, and what archivers and package managers leave.
        if (/^([.#]|~\$|__MACOSX$|node_modules$)/.test(entry.name)) continue;
        const name = folder ? `${folder}/${entry.name}` : entry.name;
        const target = entry.isSymbolicLink() ? followLink(join(directory, name)) : entry;
        if (target?.isDirectory()) pending.push(name);
        // A broken link with a script's name is kept, so that reading it reports the cause.
        else if ((/\.sql$/i.test(name) || isProgram(name)) && (!target || target.isFile())) names.push(name);
      }
    } catch (error) {
      const hint = 'Name a directory of .sql files with --sql-dir, or make one with connsim init.';
      problems.push({ where: path, message: `cannot read this directory: ${reasonOf(error)}`, hint });
    }
    if (entries > MAX_ENTRIES || names.length > MAX_SCRIPTS) {
      const [limit, what] = entries > MAX_ENTRIES ? [MAX_ENTRIES, 'files'] : [MAX_SCRIPTS, 'scripts'];
      throw badInput(`${directory} holds more than ${formatNumber(limit)} ${what}`, 'Check --sql-dir.');
    }
  }
  return names.sort();
}

function followLink(path: string): { isDirectory(): boolean; isFile(): boolean } | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}
