// Large pools and large workloads.
import { until } from '../test/support/scratch.js';
import { alternate, figure, heading, middle, row, spread, summaryOf, withRig } from './rig.js';
import { CONNSIM } from './support.js';

const manyScripts = (count) =>
  Object.fromEntries(
    Array.from({ length: count }, (_, at) => [`sql/${at}.sql`, `SELECT c FROM sbtest1 WHERE id=${at + 1}`]),
  );

// A thread for each of 15,000 connections would measure the server's memory, not ours.
const LARGE = {
  options: [
    '--max-connections=16000',
    '--thread-handling=pool-of-threads',
    '--open-files-limit=19000',
    '--back-log=1000',
  ],
};

async function large(rig, connections, scripts, scraped) {
  const client = await rig
    .connsim([`--connections=${connections}`, '--qpm_low=60000', '--warmup=8s'], manyScripts(scripts))
    .started();
  const scrape = () =>
    fetch(`${client.url}/metrics`).then(
      (answer) => answer.text(),
      () => {},
    );
  const scraper = scraped && setInterval(scrape, 2000);
  const cost = await rig.steady(client, 8, 12);
  clearInterval(scraper);
  await until(async () => (await rig.server.counter('Threads_connected')) === 1);
  return { ...cost, lagMs: (await summaryOf(client)).lag_seconds.p99 * 1000 };
}

export const scale = withRig(LARGE, async (rig) => {
  heading('at 60,000 a minute', 'CPU µs per script', 'p99 lag, ms', 'peak MB');
  for (const [connections, scripts] of [
    [10, 10],
    [15_000, 10],
    [10, 10_000],
  ]) {
    const { microseconds, lagMs, megabytes } = await large(rig, connections, scripts, false);
    row(
      `${figure(connections)} connections, ${figure(scripts)} scripts`,
      ...[microseconds, lagMs, megabytes].map(figure),
    );
  }
});

export const scrapes = withRig(LARGE, async (rig) => {
  heading('10,000 connections and scripts', 'unscraped', 'scraped every 2 s', 'ratio');
  const { quiet, scraped } = await alternate({
    quiet: () => large(rig, 10_000, 10_000, false),
    scraped: () => large(rig, 10_000, 10_000, true),
  });
  for (const [name, key] of [
    ['p99 lag, ms', 'lagMs'],
    ['CPU µs per script', 'microseconds'],
    ['peak MB', 'megabytes'],
  ]) {
    row(name, spread(quiet, key), spread(scraped, key), (middle(scraped, key) / middle(quiet, key)).toFixed(2));
  }
});

export const loading = withRig({}, async (rig) => {
  heading('workload', 'seconds to read it');
  const line = "INSERT INTO t VALUES (1, 'it''s; a row'), (2, \"b\") /* c */; -- d\n";
  const sized = (megabytes) => ({ 'sql/a.sql': line.repeat((megabytes * 2 ** 20) / line.length) });
  const program = `const { loadWorkload } = await import('${new URL('../dist/workload/workload.js', import.meta.url)}');
    const start = performance.now(); await loadWorkload({}); console.log((performance.now() - start) / 1000);`;
  for (const [name, files] of [
    ['1,000 files', manyScripts(1000)],
    ['10,000 files', manyScripts(10_000)],
    ['5 MB', sized(5)],
    ['50 MB', sized(50)],
  ]) {
    row(
      name,
      figure(Number((await rig.client([CONNSIM[0], '--input-type=module', '-e', program], files).ended).stdout)),
    );
  }

  heading('`connsim check` of', 'seconds', 'peak MB');
  const peak =
    "--import=data:text/javascript,process.on('exit',()=>console.error(process.uptime(),process.resourceUsage().maxRSS))";
  const statements = (count) => ({
    'sql/a.sql': `-- connsim: let id = uniform(1, 9)\n${'SELECT :id;\n'.repeat(count)}`,
  });
  const csv = (line) => ({
    'sql/a.csv': `id,name,city\n${line.repeat((50 * 2 ** 20) / Buffer.byteLength(line))}`,
    'sql/a.sql':
      "-- connsim: let id = number(pick('a.csv', 'id'))\n-- connsim: let name = pick('a.csv', 'name')\nSELECT :id, :name",
  });
  for (const [name, files] of [
    ['8,000 statements', statements(8000)],
    ['80,000 statements', statements(80_000)],
    ['a CSV of 50 MB, in rows of 32 bytes', csv('1234567,"Doe, Jane",Düsseldorf\n')],
    ['a CSV of 50 MB, in rows of 8 bytes', csv('12,ab,c\n')],
  ]) {
    const { stderr } = await rig.client([CONNSIM[0], peak, CONNSIM[1], 'check', '--no-defaults'], files).ended;
    const [seconds, kilobytes] = stderr.split(' ').map(Number);
    row(name, figure(seconds), figure(kilobytes / 1024));
  }
});
