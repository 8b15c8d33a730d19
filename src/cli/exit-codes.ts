import { EXIT } from '../base/problem.js';
import type { Terminal } from '../output/terminal.js';
import type { Result } from '../results/result.js';

export function exitCodeOf({ scripts, thresholds, verify }: Result, terminal: Terminal): number {
  const { ok, error, timeout, dropped, cancelled } = scripts;
  const byThresholds = thresholds.every(({ passed }) => passed) && verify?.passed !== false ? EXIT.ok : EXIT.verdict;
  if (ok > 0 || error + timeout + dropped + cancelled === 0) return byThresholds;
  terminal.fail({ message: 'no script succeeded', hint: 'The summary has the causes.' });
  return byThresholds || EXIT.failed;
}

/** A record that is only looked at cannot fail. With a threshold it is judged as its run was. */
export function verdictCode(result: Result, terminal: Terminal): number {
  return result.thresholds.length > 0 ? exitCodeOf(result, terminal) : EXIT.ok;
}
