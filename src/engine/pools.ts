import { forReaders, type Settings } from '../config/settings.js';
import type { Connection } from '../db/session/connection.js';
import { portion, type Share } from '../pace/pace.js';
import { chiefRole, type Hosts, hostOf } from '../stats/hosts.js';
import type { Interval } from '../stats/interval.js';
import type { Script } from '../workload/script.js';
import type { ShardParts } from './parts.js';
import type { Opened, ShardPlan } from './shard.js';
import { ShardPool } from './shard-pool.js';

/** A shard's pools: the writer's, and with `--read-host` a second. */
export class Pools {
  readonly writer: ShardPool;
  readonly readers: ShardPool | undefined;
  readonly all: ShardPool[];
  private readonly share: Share;
  /** The hosts as they stood before the pools were closed. */
  private atClose: Hosts | undefined;

  constructor(
    { settings, share }: ShardPlan,
    private readonly parts: ShardParts,
    offer: (connection: Connection, from: ShardPool) => boolean,
  ) {
    const shardIndex = share.index;
    this.share = share;
    this.writer = new ShardPool({ settings, role: 'writer', shardIndex }, parts, offer);
    this.all = [this.writer];
    if (!settings.readHosts) return;
    this.readers = new ShardPool({ settings: forReaders(settings), role: 'reader', shardIndex }, parts, offer);
    this.readers.steering.onSurvey = () => this.noteReaders();
    this.all.push(this.readers);
  }

  /** Whether a connection is missing, and is being opened. */
  get short(): boolean {
    return this.all.some(({ pool }) => pool.openCount < pool.size && !pool.windingDown);
  }

  meantFor({ on }: Script): ShardPool {
    return on === 'reader' && this.readers ? this.readers : this.writer;
  }

  /** The pool that takes the scripts which are meant for this one. */
  standingIn(meant: ShardPool): ShardPool {
    return meant === this.writer || meant.serves ? meant : this.writer;
  }

  async open(settings: Settings): Promise<Opened> {
    const opened = await this.writer.open(
      portion(settings.connections, this.share),
      this.share.index < settings.shard.count,
    );
    if (opened.error || !this.readers) return opened;
    const { error, connections } = await this.readers.open(
      portion(forReaders(settings).connections, this.share),
      false,
    );
    this.noteReaders();
    return error ? { ...opened, error, connections } : opened;
  }

  resize(settings: Settings): void {
    this.writer.pool.resize(portion(settings.connections, this.share));
    this.readers?.pool.resize(portion(forReaders(settings).connections, this.share));
  }

  gauges(): Pick<Interval, 'size' | 'readSize' | 'busy' | 'idle' | 'connecting' | 'place'> {
    const sum = (figure: (pool: ShardPool['pool']) => number): number =>
      this.all.reduce((all, { pool }) => all + figure(pool), 0);
    return {
      size: sum((pool) => pool.size),
      readSize: this.readers?.pool.size ?? 0,
      busy: sum((pool) => pool.openCount - pool.idleCount),
      idle: sum((pool) => pool.idleCount),
      connecting: this.atClose ? 0 : sum((pool) => Math.max(0, pool.size - pool.openCount)),
      place: this.writer.steering.place,
    };
  }

  /** Gives each host its role and its connections. */
  describeHosts(hosts: Hosts): Hosts {
    for (const [name, { role, connections }] of this.atClose ?? this.survey())
      Object.assign(hostOf(hosts, name), { role, connections });
    return hosts;
  }

  /** `last` is what still has to be done with the servers. */
  async close(last: Promise<void> | undefined): Promise<void> {
    this.atClose ??= this.survey();
    if (last) await last;
    await Promise.all(this.all.map((one) => one.close()));
  }

  private survey(): Hosts {
    const hosts: Hosts = new Map();
    for (const { servers, pool, steering, role } of this.all) {
      for (const name of new Set(servers.endpoints.map((endpoint) => endpoint.name))) {
        const host = hostOf(hosts, name);
        const connections = pool.countOn(name);
        const used = role === 'reader' || connections > 0 || (!steering.balancer && steering.place?.host === name);
        host.connections += connections;
        if (used) host.role = chiefRole(host.role, role);
      }
    }
    return hosts;
  }

  /** Scripts that wait for a replica go to the writer once there is none. */
  private noteReaders(): void {
    const { readers, writer } = this;
    this.parts.outages.replicasServe = readers?.serves === true;
    if (readers?.waiting.first) (readers.serves ? readers : writer).pool.offerIdle();
  }
}
