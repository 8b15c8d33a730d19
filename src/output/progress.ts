import { formatClock, formatNumber, formatSeconds } from '../base/units.js';
import type { Limit, Status } from '../results/summary.js';
import { describeOutage } from './summary.js';
import type { Terminal } from './terminal.js';

const PIPED_EVERY_SECONDS = 10;

export const LIMITS: Record<NonNullable<Limit>, string> = {
  database: 'The database is out, and scripts are waiting for it.',
  pool: 'The pool is the limit: every connection is busy. Raise --connections, or lower the rate.',
  connsim: 'connsim itself is the limit: it has no processor time to spare. Raise --workers, or lower the rate.',
};

export function progressBar(share: number, width: number): string {
  const filled = Math.floor(Math.min(1, Math.max(0, share)) * width);
  return `${'█'.repeat(filled)}${'░'.repeat(width - filled)} ${String(Math.floor(Math.min(1, share) * 100)).padStart(3)}%`;
}

function time({ state, warming_up, elapsed_seconds, remaining_seconds }: Status): string {
  const note = state === 'running' ? (warming_up ? ', warming up' : '') : `, ${state}`;
  const left = remaining_seconds === null ? '' : `, ${formatClock(remaining_seconds)} left`;
  return `${formatClock(elapsed_seconds)}${left}${note}`;
}

function figures({ rate, pool, scripts }: Status, p99Seconds: number | null): string {
  return [
    rate.unpaced ? 'unpaced' : `target ${formatNumber(rate.target_qpm)}`,
    `achieved ${formatNumber(rate.achieved_qpm)}/min`,
    `pool ${formatNumber(pool.busy)}/${formatNumber(pool.size)}`,
    `p99 ${formatSeconds(p99Seconds)}`,
    `errors ${formatNumber(scripts.error + scripts.timeout)}`,
    ...(scripts.waiting > 0 ? [`waiting ${formatNumber(scripts.waiting)}`] : []),
    ...(scripts.dropped > 0 ? [`dropped ${formatNumber(scripts.dropped)}`] : []),
  ].join('  ');
}

/** A bar that is drawn over itself on a terminal, and a plain line every ten seconds anywhere else. */
export class Progress {
  private nextLineSeconds = PIPED_EVERY_SECONDS;
  private readonly limitsNamed = new Set<Limit>();
  /** Whether each outage that has been announced was still going on, by its start. */
  private announced = new Map<string, boolean>();

  constructor(
    private readonly terminal: Terminal,
    private readonly count: number | undefined,
  ) {}

  show(status: Status, p99Seconds: number | null): void {
    const { terminal } = this;
    const { elapsed_seconds: elapsed, remaining_seconds: remaining, limit } = status;
    this.announceOutages(status);
    if (limit && limit !== 'database' && !this.limitsNamed.has(limit) && !this.afterOutage(status)) {
      this.limitsNamed.add(limit);
      terminal.say(LIMITS[limit]);
    }
    const line = figures(status, p99Seconds);
    const limited = limit ? `  limit: ${limit}` : '';
    if (terminal.interactive) {
      const byTime = remaining === null ? undefined : elapsed / (elapsed + remaining);
      const share = this.count ? Math.max(byTime ?? 0, status.scripts.scheduled / this.count) : byTime;
      const bar = share === undefined ? '' : `${progressBar(share, Math.min(30, Math.floor(terminal.width / 3)))}  `;
      terminal.live([bar + time(status) + limited, line]);
    } else if (elapsed + 0.1 >= this.nextLineSeconds) {
      this.nextLineSeconds = (Math.floor((elapsed + 0.1) / PIPED_EVERY_SECONDS) + 1) * PIPED_EVERY_SECONDS;
      terminal.say(`${time(status)}  ${line}${limited}`);
    }
  }

  /** The queue that an outage leaves behind says nothing about the pool's size. */
  private afterOutage({ outages, elapsed_seconds }: Status): boolean {
    const last = outages.at(-1);
    return last !== undefined && elapsed_seconds - (last.start_seconds + last.seconds) < 10;
  }

  private announceOutages({ outages }: Status): void {
    const latest = outages.slice(-10);
    for (const outage of latest) {
      if (this.announced.get(outage.started_at) !== outage.ongoing) this.terminal.say(describeOutage(outage));
    }
    this.announced = new Map(latest.map(({ started_at, ongoing }) => [started_at, ongoing]));
  }
}
