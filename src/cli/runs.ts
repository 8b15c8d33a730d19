import { EXIT } from '../base/problem.js';
import { formatClock, formatNumber, formatSeconds } from '../base/units.js';
import { renderTable } from '../output/table.js';
import { lastSummary, listRuns, recordsDirectory } from '../results/catalogue.js';
import type { Command } from './inputs.js';

export const runs: Command = async ({ settings }, terminal) => {
  const listed = (await listRuns()).map(({ path, header: { run_id, label, started_at, server } }) => {
    const summary = lastSummary(path);
    const { elapsed_seconds = null, scripts = null, latency_seconds = null } = summary ?? {};
    return {
      run_id,
      label,
      started_at,
      server: server.address,
      finished: summary !== undefined,
      elapsed_seconds,
      scripts,
      latency_seconds,
      record: path,
    };
  });
  const rows = listed.map(({ run_id, label, server, elapsed_seconds, scripts, latency_seconds }) => [
    run_id,
    label ?? '',
    elapsed_seconds === null ? 'unfinished' : formatClock(elapsed_seconds),
    scripts ? formatNumber(scripts.ok) : '',
    scripts ? formatNumber(scripts.scheduled - scripts.ok) : '',
    latency_seconds ? formatSeconds(latency_seconds.p99) : '',
    server,
  ]);
  if (settings.json) terminal.json(listed);
  else if (rows.length === 0) terminal.result(`No run has been recorded in ${recordsDirectory()}.`);
  else
    terminal.result(
      renderTable({ header: ['run', 'label', 'length', 'ok', 'not ok', 'p99', 'server'], rows, words: [0, 1, 6] }),
    );
  return EXIT.ok;
};
