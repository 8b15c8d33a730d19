import { badInput, type Failure } from '../base/problem.js';
import { MEGABYTE } from '../base/units.js';
import type { Listener, LogFormat } from './entry.js';
import { GENERAL_ENTRY, GeneralLog } from './general-log.js';
import { type OnProgress, readLines } from './lines.js';
import { SLOW_ENTRY, SlowLog } from './slow-log.js';

/** A log that was cut with `tail` may begin in the middle of a long statement. */
const MAX_LEAD_BYTES = 4 * MEGABYTE;
/** The server writes three lines of banner each time that it opens the log. */
const BANNER = /^\S.{0,500}, Version: \d.{0,500} started with:\r?$/;
const BELOW_BANNER = /^(?:Tcp port: |Time\s+Id Command)/i;

export interface LogFacts {
  format: LogFormat['name'];
  cutOff: boolean;
}

/** Tells the listener what a slow log or a general log holds. */
export async function readLog(path: string, listener: Listener, onProgress: OnProgress): Promise<LogFacts> {
  let format: LogFormat | undefined;
  let leadBytes = 0;
  let sawBanner = false;
  let inBanner = false;
  const onLine = (line: string): void => {
    if (inBanner && BELOW_BANNER.test(line)) return;
    inBanner = (line.endsWith(':') || line.endsWith(':\r')) && BANNER.test(line);
    if (inBanner) {
      sawBanner = true;
      format?.end(false);
      return;
    }
    if (!format) {
      leadBytes += line.length + 1;
      if (SLOW_ENTRY.test(line)) format = new SlowLog(listener);
      else if (GENERAL_ENTRY.test(line)) format = new GeneralLog(listener);
      else if (leadBytes > MAX_LEAD_BYTES) throw foreign(path);
    }
    format?.line(line);
  };
  const cutOff = await readLines(path, onLine, (bytesRead, size) => {
    if (!format && bytesRead > 2 * MAX_LEAD_BYTES) throw foreign(path);
    onProgress(bytesRead, size);
  });
  if (format) return { format: format.name, cutOff: !format.end(cutOff) };
  if (!sawBanner && leadBytes > 0) throw foreign(path);
  throw badInput(`${path} has no entries`, 'Record some traffic first; for a slow log, set long_query_time = 0.');
}

function foreign(path: string): Failure {
  return badInput(
    `${path} is neither a slow log nor a general log`,
    "Name the server's slow_query_log_file or general_log_file, as text or gzipped.",
  );
}
