import { EXIT } from '../base/problem.js';
import { renderText } from '../output/document.js';
import { closingLines, type Result, resultBlocks } from '../output/result.js';
import type { Terminal } from '../output/terminal.js';

export function printResult(result: Result, json: boolean, terminal: Terminal): void {
  if (json) {
    terminal.say(closingLines(result).join('\n'));
    terminal.json(result);
  } else terminal.result(renderText(resultBlocks(result)));
}

export function verdictCode({ thresholds }: Result): number {
  return thresholds.every(({ passed }) => passed) ? EXIT.ok : EXIT.verdict;
}

export function exitCodeOf(result: Result, terminal: Terminal): number {
  const { ok, error, timeout, dropped, cancelled } = result.scripts;
  if (ok > 0 || error + timeout + dropped + cancelled === 0) return verdictCode(result);
  terminal.fail({ message: 'no script succeeded', hint: 'The summary has the causes.' });
  return verdictCode(result) || EXIT.failed;
}
