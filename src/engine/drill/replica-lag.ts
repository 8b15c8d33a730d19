import type { AcknowledgedBeats, Seen } from '../../availability/acknowledged-beats.js';
import type { Failover } from '../../db/hosts/failover.js';
import type { Connection } from '../../db/session/connection.js';
import type { Hosts, HostTally } from '../../stats/hosts.js';
import { hostOf } from '../../stats/hosts.js';
import type { BeatEvidence } from './beat-evidence.js';

/** Replicas are polled for beats at the heartbeat's interval, within these bounds. */
const EVERY_MS = { least: 100, most: 500 };
/** A host that has not answered for this long is assumed to have only the beats that it last showed. */
const SILENT_MS = 1500;

/** How far one host lags behind the beats while it is not the writer. Time is passed in. */
class ReplicaLag {
  /**
   * The host was the writer, and has not answered a lag probe since. A dead writer must not count as a lagging replica.
   */
  private wasWriter = false;
  private seen: Seen = new Map();
  private lagMs: number | undefined;
  private mostMs: number | undefined;

  constructor(
    private readonly beats: AcknowledgedBeats,
    private askedMs: number,
  ) {}

  tookBeat(): void {
    this.wasWriter = true;
  }

  showed(seen: Seen, askedMs: number): void {
    Object.assign(this, { seen, askedMs, wasWriter: false });
    this.note(askedMs);
  }

  /** Notes a lag of 0 if it has already shown every beat, as while the writer is down. Then it need not be asked. */
  noteIfCaughtUp(nowMs: number): boolean {
    if (this.wasWriter || this.seen.size === 0 || !this.beats.isAllIn(this.seen)) return false;
    this.showed(this.seen, nowMs);
    return true;
  }

  /** The lag now, and the highest since the last call. */
  take(nowMs: number): Pick<HostTally, 'lagMs' | 'mostLagMs'> {
    if (this.wasWriter) this.lagMs = undefined;
    else if (nowMs - this.askedMs > SILENT_MS) this.note(nowMs);
    const { lagMs, mostMs } = this;
    this.mostMs = undefined;
    return { lagMs, mostLagMs: mostMs };
  }

  private note(atMs: number): void {
    this.lagMs = this.beats.lagMs(this.seen, atMs);
    this.mostMs = Math.max(this.mostMs ?? 0, this.lagMs);
  }
}

/** Measures the lag of every host, over the monitor's connections. */
export class ReplicaLags {
  private readonly byHost = new Map<string, ReplicaLag>();

  /** `isWriter` says whether the beats go to a host now. */
  constructor(
    intervalMs: number,
    private readonly evidence: BeatEvidence,
    private readonly failover: Failover,
    private readonly isWriter: (host: string) => boolean,
    private readonly nowMs: () => number,
  ) {
    const everyMs = Math.min(Math.max(intervalMs, EVERY_MS.least), EVERY_MS.most);
    failover.monitor.lagProbe = {
      everyMs,
      skip: (host) => isWriter(host) || this.byHost.get(host)?.noteIfCaughtUp(nowMs()) === true,
      run: (connection) => this.read(connection),
    };
  }

  start(): void {
    const { machine, monitor } = this.failover;
    for (const { name } of machine.hosts) this.byHost.set(name, new ReplicaLag(this.evidence.beats, this.nowMs()));
    monitor.watch([...this.byHost.keys()]);
  }

  tookBeat(host: string): void {
    this.byHost.get(host)?.tookBeat();
  }

  collect(hosts: Hosts, nowMs: number): void {
    for (const [name, lag] of this.byHost) Object.assign(hostOf(hosts, name), lag.take(nowMs));
  }

  stop(): void {
    this.failover.monitor.lagProbe = undefined;
  }

  private async read(connection: Connection): Promise<void> {
    const { name } = connection.endpoint;
    const askedMs = this.nowMs();
    const seen = await this.evidence.table.read(connection).catch(() => undefined);
    if (seen && !this.isWriter(name)) this.byHost.get(name)?.showed(seen, askedMs);
  }
}
