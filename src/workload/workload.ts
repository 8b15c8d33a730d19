import { createHash, type Hash } from 'node:crypto';
import { join } from 'node:path';
import type { Literal } from '../base/literal.js';
import { badInput, type Problem, problemsOf, refuseIfAny } from '../base/problem.js';
import { assumedEncoding, decodeText, readBytes, unixLines } from '../base/text.js';
import { MEGABYTE } from '../base/units.js';
import { compile, type ScriptFile } from './compile.js';
import { collectDefines } from './defines.js';
import { findScripts, isProgram, workloadDirectory } from './discover.js';
import { importProgram, programDirectives } from './program.js';
import { sample } from './sample.js';
import type { Script } from './script.js';
import { split } from './split.js';
import { DataFiles } from './values/data-files.js';

const MAX_FILE_BYTES = 64 * MEGABYTE;
const MAX_WORKLOAD_BYTES = 256 * MEGABYTE;

export interface WorkloadChoice {
  sqlDir?: string;
  workload?: string;
  /** These files, as they are named from the working directory, in place of all that the directory holds. */
  files?: string[];
  define?: Record<string, string>;
  characterSet?: string;
}

export interface Workload {
  directory: string;
  /** In name order, stages too. */
  scripts: Script[];
  defines: Map<string, Literal>;
  /** Of the scripts' names and bytes, and the constants. */
  hash: string;
  warnings: Problem[];
}

/** Reads a directory of scripts. Throws one `Failure` with every problem that it finds. */
export async function loadWorkload(choice: WorkloadChoice): Promise<Workload> {
  const directory = workloadDirectory(choice);
  const problems: Problem[] = [];
  const warnings: Problem[] = [];
  const hash = createHash('sha256');
  const files = readScripts(directory, choice, hash, problems, warnings);
  const defines = collectDefines(files, choice.define ?? {}, problems);
  const dataFiles = new DataFiles(warnings);
  const scripts: Script[] = [];
  for (const file of files) {
    const problemsBefore = problems.length;
    const script = compile(file, { directory, defines, dataFiles, problems });
    try {
      if (isProgram(file.name)) script.program = await importProgram(file.path);
      // A trial draw finds what only shows then, such as an empty range.
      const hasValues = script.steps.some((step) => step.kind !== 'query' || step.template);
      if (hasValues && problems.length === problemsBefore) sample(script, '');
    } catch (error) {
      problems.push(...problemsOf(error, file.path));
    }
    if (script.program || script.steps.some((step) => step.kind !== 'let')) scripts.push(script);
    else if (!file.pieces.some((piece) => piece.kind === 'directive' && /^define/i.test(piece.text))) {
      warnings.push({ where: file.path, message: 'this file has no statement, so it is left out' });
    }
  }
  if (problems.length === 0 && scripts.length === 0) {
    throw badInput(`${directory} holds no scripts`, 'Put .sql files there, or name another directory with --sql-dir.');
  }
  refuseIfAny(problems);
  hash.update([...defines].sort().join());
  return { directory, scripts, defines, hash: hash.digest('hex').slice(0, 16), warnings };
}

export function isTraffic(script: Script): boolean {
  return !script.stage && (script.weight > 0 || (script.qpm ?? 0) > 0);
}

/** A workload that a run can send. */
export async function loadTraffic(choice: WorkloadChoice): Promise<Workload> {
  const workload = await loadWorkload(choice);
  if (workload.scripts.some(isTraffic)) return workload;
  const hint = 'Every script is a stage or has weight 0. Check the directives and --define.';
  throw badInput(`${workload.directory} holds no script to send`, hint);
}

function readScripts(
  directory: string,
  { files: named, characterSet = 'utf8mb4' }: WorkloadChoice,
  hash: Hash,
  problems: Problem[],
  warnings: Problem[],
): ScriptFile[] {
  const files: ScriptFile[] = [];
  let totalBytes = 0;
  for (const name of named ?? findScripts(directory, problems)) {
    const path = named ? name : join(directory, name);
    try {
      const bytes = readBytes(path, MAX_FILE_BYTES);
      totalBytes += bytes.length;
      if (totalBytes > MAX_WORKLOAD_BYTES) break;
      hash.update(`${name}\0${bytes.length}\0`).update(bytes);
      const { text, encoding } = decodeScript(bytes, characterSet, path, warnings);
      const pieces = isProgram(name) ? programDirectives(text) : split(unixLines(text), path);
      const digest = createHash('sha256').update(`${name}\0`).update(bytes).digest('base64');
      files.push({ name, path, digest, encoding, pieces });
      const pasted = pieces.find((piece) => piece.kind === 'statement' && piece.code.includes('\u00a0'));
      if (pasted && encoding === 'utf8') {
        const message = 'this statement has a no-break space outside quotes, which a server does not take for a space';
        warnings.push({ where: `${path}:${pasted.line}`, message, hint: 'Replace it with a plain space.' });
      }
    } catch (error) {
      problems.push(...problemsOf(error, path));
    }
  }
  if (totalBytes <= MAX_WORKLOAD_BYTES) return files;
  throw badInput(
    `the scripts in ${directory} come to more than ${MAX_WORKLOAD_BYTES / MEGABYTE} MB`,
    'Check --sql-dir.',
  );
}

/** A file that is not Unicode but whose bytes the session has been told about is sent as it is, as the client does. */
function decodeScript(
  bytes: Buffer,
  charset: string,
  path: string,
  warnings: Problem[],
): { text: string; encoding: Script['encoding'] } {
  const { text, encoding } = decodeText(bytes);
  if (encoding !== 'windows-1252') return { text, encoding: 'utf8' };
  if (!charset.startsWith('utf8') || /\b(SET\s+NAMES|charset)\s+'?(?!utf8)\w|\b_binary\s*'/i.test(text)) {
    return { text: bytes.toString('latin1'), encoding: 'latin1' };
  }
  warnings.push(assumedEncoding(path));
  return { text, encoding: 'utf8' };
}
