import { EXIT } from '../base/problem.js';
import type { Terminal } from '../output/terminal.js';
import type { Result } from '../results/result.js';

export function verdictCode({ thresholds }: Result): number {
  return thresholds.every(({ passed }) => passed) ? EXIT.ok : EXIT.verdict;
}

export function exitCodeOf(result: Result, terminal: Terminal): number {
  const { ok, error, timeout, dropped, cancelled } = result.scripts;
  if (ok > 0 || error + timeout + dropped + cancelled === 0) return verdictCode(result);
  terminal.fail({ message: 'no script succeeded', hint: 'The summary has the causes.' });
  return verdictCode(result) || EXIT.failed;
}
