import { statSync } from 'node:fs';
import { badInput, type Failure } from '../../base/problem.js';
import { MEGABYTE } from '../../base/units.js';
import { AUDIT_ENTRY, AuditLog } from './audit-log.js';
import type { Listener, LogFormat } from './entry.js';
import { GENERAL_ENTRY, GeneralLog } from './general-log.js';
import { AURORA_LINE, interleaved } from './interleaved.js';
import { type LineSource, type OnProgress, readLines, STANDARD_INPUT } from './lines.js';
import { PROXYSQL_ENTRY, ProxysqlLog } from './proxysql-log.js';
import { SLOW_ENTRY, SlowLog } from './slow-log.js';
import { TableLog } from './table-log.js';

/** A log that was cut with `tail` may begin in the middle of a long statement. */
const MAX_LEAD_BYTES = 4 * MEGABYTE;
/** The server writes three lines of banner each time that it opens the log. */
const BANNER = /^\S.{0,500}, Version: \d.{0,500} started with:\r?$/;
const BELOW_BANNER = /^(?:Tcp port: |Time\s+Id\s+Command)/i;
/** The timestamp that a cloud export or a container log puts before an entry, or before each line. */
const STAMP = /^\d{4}-\d\d-\d\d[T ][\d:.]+(?:Z|[+-]\d\d:?\d\d)?[ \t]/;

export interface LogFacts {
  format: LogFormat['name'];
  cutOff: boolean;
}

/** Reads the logs into the listener, oldest first, so that a transaction can continue in the next file. */
export async function readLogs(paths: string[], listener: Listener, onProgress: OnProgress): Promise<LogFacts> {
  let facts: LogFacts | undefined;
  const sorted = paths.length > 1 ? await oldestFirst(paths) : paths;
  const aurora = await firstLinesOfAurora(paths.length > 1 ? sorted : []);
  const [firstOfAurora] = aurora.keys();
  for (const path of sorted.filter((one) => one === firstOfAurora || !aurora.has(one))) {
    const found = await readLog(path, listener, onProgress, aurora.has(path) ? interleaved(aurora) : undefined);
    if (facts && found && found.format !== facts.format) {
      const message = `${nameOf(path)} is ${kindOf(found.format)}, among ${facts.format} logs`;
      throw badInput(message, 'Import one kind at a time, or the same traffic counts twice.');
    }
    if (found) facts = { ...found, cutOff: found.cutOff || facts?.cutOff === true };
  }
  if (facts) return facts;
  const hint = 'Record some traffic first; for a slow log, set long_query_time = 0.';
  throw badInput(`${describeLogs(paths)} has no entries`, hint);
}

export function kindOf(format: LogFormat['name']): string {
  return { slow: 'a slow log', general: 'a general log', audit: 'an audit log', proxysql: 'a ProxySQL event log' }[
    format
  ];
}

export function describeLogs(paths: string[]): string {
  return paths.length > 1 ? 'this set of logs' : nameOf(paths[0] as string);
}

function nameOf(path: string): string {
  return path === STANDARD_INPUT ? 'the standard input' : path;
}

/** Sorts logs by the time of their first statement. Pipes and logs without times come last, in the order given. */
async function oldestFirst(paths: string[]): Promise<string[]> {
  const starts = new Map<string, number>();
  const files = new Set<string>();
  for (const path of paths) {
    const stat = path === STANDARD_INPUT ? undefined : statSync(path, { throwIfNoEntry: false });
    const file = stat?.isFile() ? `${stat.dev} ${stat.ino}` : path;
    if (files.has(file)) throw badInput(`${nameOf(path)} is named twice`, 'Name each log once.');
    files.add(file);
    if (!stat?.isFile()) continue;
    const nothing = (): void => {};
    const query: Listener['query'] = ({ time }) => {
      if (time && !starts.has(path)) starts.set(path, time.seconds);
    };
    const listener = {
      query,
      command: nothing,
      connect: nothing,
      use: nothing,
      disconnect: nothing,
      sampling: nothing,
      passOver: nothing,
    };
    await readLog(path, listener, nothing, (onLine, onBytes) =>
      readLines(path, onLine, onBytes, () => starts.has(path)),
    );
  }
  const startOf = (path: string): number => starts.get(path) ?? Number.MAX_SAFE_INTEGER;
  return paths.toSorted((a, b) => startOf(a) - startOf(b));
}

/** Those of the files that are Aurora's audit logs, each with its first line. */
async function firstLinesOfAurora(paths: string[]): Promise<Map<string, string>> {
  const starts = new Map<string, string>();
  for (const path of paths.filter(
    (one) => one !== STANDARD_INPUT && statSync(one, { throwIfNoEntry: false })?.isFile(),
  )) {
    let first: string | undefined;
    const onLine = (line: string): void => {
      first ??= line;
    };
    await readLines(
      path,
      onLine,
      () => {},
      () => first !== undefined,
    );
    if (first && AURORA_LINE.test(first)) starts.set(path, first);
  }
  return starts;
}

/** Returns undefined for a log with no entries, such as one that was just rotated. */
async function readLog(
  path: string,
  listener: Listener,
  onProgress: OnProgress,
  source: LineSource = (onLine, onBytes) => readLines(path, onLine, onBytes),
): Promise<LogFacts | undefined> {
  let format: LogFormat | undefined;
  let stamped = false;
  let leadBytes = 0;
  let sawBanner = false;
  let inBanner = false;
  const formatAt = (line: string): LogFormat | undefined => {
    if (SLOW_ENTRY.test(line)) return new SlowLog(listener);
    if (GENERAL_ENTRY.test(line)) return new GeneralLog(listener);
    if (PROXYSQL_ENTRY.test(line.slice(0, 2000))) return new ProxysqlLog(listener);
    if (AUDIT_ENTRY.test(line.slice(0, 1000))) return new AuditLog(listener);
    return TableLog.at(line, listener, nameOf(path));
  };
  const onLine = (whole: string): void => {
    let line = stamped ? whole.replace(STAMP, '') : whole;
    if (inBanner && BELOW_BANNER.test(line.replace(STAMP, ''))) return;
    inBanner = (line.endsWith(':') || line.endsWith(':\r')) && BANNER.test(line) && !(format instanceof TableLog);
    if (inBanner) {
      sawBanner = true;
      if (format instanceof GeneralLog) format.end('reopened');
      else format?.end('whole');
      return;
    }
    format ??= formatAt(line);
    if (!format) {
      line = line.replace(STAMP, '');
      format = formatAt(line);
      stamped = format !== undefined;
      leadBytes += whole.trim() === '' ? 0 : whole.length + 1;
      if (!format && leadBytes > MAX_LEAD_BYTES) throw unknownFormat(path);
    }
    format?.line(line);
  };
  const onBytes: OnProgress = (bytesRead, size) => {
    if (!format && bytesRead > 2 * MAX_LEAD_BYTES) throw unknownFormat(path);
    return onProgress(bytesRead, size);
  };
  const ending = await source(onLine, onBytes);
  if (format) return { format: format.name, cutOff: !format.end(ending) };
  if (!sawBanner && leadBytes > 0) throw unknownFormat(path);
  return undefined;
}

function unknownFormat(path: string): Failure {
  return badInput(
    `${nameOf(path)} is neither a slow log nor a general log, nor the audit plugin's log, nor ProxySQL's event log in JSON`,
    "Name the server's slow_query_log_file or general_log_file, or a CSV export of its log table, as text or gzipped.",
  );
}
