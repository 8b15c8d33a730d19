import { oneLine } from '../base/problem.js';
import { formatNumber, formatSeconds, plural } from '../base/units.js';
import { deferred } from '../base/waiting.js';
import type { Settings } from '../config/settings.js';
import { CLOSE_REASONS } from '../db/pool.js';
import { Run } from '../engine/run.js';
import type { Subject } from '../http/routes.js';
import { Service } from '../http/service.js';
import { ErrorLog } from '../output/error-log.js';
import { renderMetrics, runFamilies } from '../output/metrics.js';
import { Progress, progressBar } from '../output/progress.js';
import type { Terminal } from '../output/terminal.js';
import { overall } from '../stats/interval.js';
import { percentiles } from '../stats/summary.js';
import type { Workload } from '../workload/workload.js';
import { describePlan, describeTarget } from './announce.js';
import type { Result } from './result.js';
import { RunDir } from './run-dir.js';
import { handleSignals } from './signals.js';

/** A run wired to the world: its directory, its HTTP service, signals, the terminal and the error log. */
export class LiveRun implements Subject {
  readonly run: Run;
  private readonly runDir: RunDir;
  private readonly service: Service;
  private readonly outcome = deferred<Result>();
  private readonly undo: (() => void)[] = [];

  constructor(
    private readonly settings: Settings,
    workload: Workload,
    private readonly terminal: Terminal,
  ) {
    this.run = new Run(settings, workload);
    this.runDir = new RunDir(settings.runDir);
    this.service = new Service(this);
  }

  get result(): Promise<Result> {
    return this.outcome.promise;
  }

  perform(): Promise<Result> {
    this.steps().then(this.outcome.resolve, this.outcome.reject);
    return this.result;
  }

  stop(by: string): void {
    const { run, terminal, settings } = this;
    if (run.state === 'stopping' || run.state === 'finished') return;
    terminal.say(`Stopping (${by}): running scripts have ${formatSeconds(settings.graceMs / 1000)} to end.`);
    run.stop();
  }

  async metrics(): Promise<string> {
    const { run } = this;
    await run.refresh();
    const source = {
      total: run.totals.lifetime,
      scripts: run.labels.all(),
      closeReasons: CLOSE_REASONS,
      runId: run.id,
      serverVersion: run.serverVersion,
      started: run.serverVersion !== '',
    };
    return renderMetrics(runFamilies(source));
  }

  async close(): Promise<void> {
    this.run.stop();
    await this.run.finished.catch(() => {});
    await this.service.close();
    for (const step of this.undo) step();
  }

  private async steps(): Promise<Result> {
    const { run, terminal, settings } = this;
    terminal.say(describeTarget(settings));
    run.on('warning', (problem) => terminal.warn(problem));
    await this.takePlace();
    await this.openPool();
    const errorLog = new ErrorLog(settings.runDir, (problem) => run.warn(problem));
    this.undo.push(() => errorLog.close());
    run.on('errors', (batch) => errorLog.write(batch));
    this.showProgress();
    run.start();
    await run.finished;
    terminal.say('');
    const errors = [...run.totals.lifetime.errors.values()].reduce((sum, { count }) => sum + count, 0);
    return {
      ...run.summary(),
      error_log: { path: errorLog.path, errors, rotated: errorLog.rotated, lines_lost: errorLog.lost },
    };
  }

  /** Claims the run directory and the HTTP address, so that a clash shows before any connection is opened. */
  private async takePlace(): Promise<void> {
    const { runDir, service, settings } = this;
    runDir.claim();
    const release = (): void => runDir.release();
    process.on('exit', release);
    this.undo.push(release, () => process.off('exit', release), handleSignals({ stop: (signal) => this.stop(signal) }));
    await service.listenOnSocket(runDir.socketPath);
    if (settings.listen === 'off') return;
    const door = await service.listenOnAddress(settings.listen, settings.token);
    if (!door.loopback && !door.token) {
      this.run.warn({
        message: 'off loopback and with no token, only /metrics and /healthz answer',
        hint: 'Set CONNSIM_TOKEN.',
      });
    }
  }

  private async openPool(): Promise<void> {
    const { run, terminal, settings, service } = this;
    const report = async (): Promise<void> => {
      await run.refresh();
      const { idle, size } = run.totals.lifetime;
      if (run.state !== 'starting' || run.serverVersion || idle === 0) return;
      const text = `${formatNumber(idle)} of ${formatNumber(size)} connections are open`;
      if (terminal.interactive) terminal.live([`${progressBar(idle / size, 30)}  ${text}`]);
      else terminal.say(text);
    };
    const timer = setInterval(report, terminal.interactive ? 200 : 2000);
    await run.open().finally(() => clearInterval(timer));
    if (run.state !== 'starting') return;
    terminal.say(`${plural(settings.connections, 'connection')} open to ${oneLine(run.serverVersion)}`);
    terminal.say(describePlan(settings, run.workload));
    terminal.say(
      `${service.url ? `Watch it at ${service.url}/ or /metrics. ` : ''}Stop it with Ctrl+C or connsim stop.`,
    );
  }

  private showProgress(): void {
    const { run } = this;
    const progress = new Progress(this.terminal, this.settings.count);
    run.on('interval', () => {
      if (run.state !== 'finished') progress.show(run.status(), percentiles(overall(run.totals.recent()).latency).p99);
    });
  }
}
