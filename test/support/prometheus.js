import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { tool } from '../../scripts/tools.js';
import { folder, freePort, owned, until } from './scratch.js';

/** A real Prometheus on loopback that scrapes these addresses as the job `connsim`. */
export class Prometheus {
  static async start(targets) {
    const config = {
      // The interval is also a scrape's time limit, which a busy machine must be able to meet.
      global: { scrape_interval: '1s' },
      scrape_configs: [{ job_name: 'connsim', static_configs: [{ targets }] }],
    };
    const cwd = folder({ 'prometheus.yml': JSON.stringify(config) });
    const prometheus = new Prometheus();
    prometheus.address = `127.0.0.1:${await freePort()}`;
    const flags = ['--config.file=prometheus.yml', '--storage.tsdb.path=data'];
    flags.push(`--web.listen-address=${prometheus.address}`);
    prometheus.process = owned(spawn(tool('prometheus'), flags, { cwd, stdio: 'ignore' }));
    await until(() => prometheus.instant('up'));
    return prometheus;
  }

  async ask(path, parameters) {
    const response = await fetch(`http://${this.address}/api/v1/${path}?${new URLSearchParams(parameters)}`);
    const { status, error, data } = await response.json();
    assert.equal(status, 'success', `${error}: ${JSON.stringify(parameters)}`);
    return data;
  }

  /** Series as `{ labels, values }`. Times are in seconds. */
  async instant(query, time = Date.now() / 1000) {
    const { result } = await this.ask('query', { query, time });
    return result.map(({ metric, value }) => ({ labels: metric, values: [Number(value[1])] }));
  }

  async range(query, start, end, step) {
    const { result } = await this.ask('query_range', { query, start, end, step });
    return result.map(({ metric, values }) => ({ labels: metric, values: values.map(([, value]) => Number(value)) }));
  }

  async kill() {
    this.process.kill('SIGKILL');
    await once(this.process, 'exit');
  }
}
