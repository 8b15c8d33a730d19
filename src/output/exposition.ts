import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';

const client = createRequire(import.meta.url)('prom-client') as typeof import('prom-client');

export const METRICS_CONTENT_TYPE = client.Registry.PROMETHEUS_CONTENT_TYPE;
export const BUCKETS_MS = [
  0.1, 0.25, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 25_000, 60_000,
];
/** Lines written at a time. It sleeps between them, since on a busy core the clock's thread would wait its turn. */
const SLICE = 40;
const MAX_KNOWN_SERIES = 20_000;

export type LabelSet = Record<string, string | number>;

export interface Sample {
  labels: LabelSet;
  /** Of a histogram: the count up to each bucket and to infinity, the sum, and the count. */
  value: number | number[];
}

export interface Family {
  name: string;
  type: 'counter' | 'gauge' | 'histogram';
  help: string;
  values: Sample[];
}

/**
 * prom-client words each line once, and a scrape then only fills in the numbers. To word 9,000 lines anew makes 30 MB of
 * garbage, whose collection holds up a large pool for milliseconds.
 */
const wordings = new Map<string, string[]>();

function linesOf({ name, type }: Family, labels: LabelSet): { metricName?: string; labels: LabelSet }[] {
  if (type !== 'histogram') return [{ labels }];
  const limits = [...BUCKETS_MS.map((ms) => ms / 1000), '+Inf'];
  return [
    ...limits.map((le) => ({ metricName: `${name}_bucket`, labels: { ...labels, le } })),
    ...['sum', 'count'].map((suffix) => ({ metricName: `${name}_${suffix}`, labels })),
  ];
}

/** The lines of one series up to their values, or with no labels the family's own two lines. */
async function word(family: Family, labels: LabelSet | undefined): Promise<string[]> {
  const { name, type, help } = family;
  const values = labels ? linesOf(family, labels).map((line) => ({ ...line, value: 0 })) : [];
  const registry = new client.Registry();
  registry.registerMetric({ name, get: () => ({ name, type, help, values }) } as never);
  const lines = (await registry.getSingleMetricAsString(name)).split('\n');
  return labels ? lines.slice(2).map((line) => line.slice(0, -1)) : lines;
}

async function learn(key: string, family: Family, labels?: LabelSet): Promise<string[]> {
  const lines = await word(family, labels);
  if (wordings.size >= MAX_KNOWN_SERIES) wordings.clear();
  wordings.set(key, lines);
  return lines;
}

export async function renderMetrics(families: Family[]): Promise<Buffer> {
  const parts: Buffer[] = [];
  let text = '';
  let lines = 0;
  for (const family of families) {
    const { name } = family;
    text += `${(wordings.get(name) ?? (await learn(name, family))).join('\n')}\n`;
    for (const { labels, value } of family.values) {
      const key = `${name}\0${Object.values(labels).join('\0')}`;
      const starts = wordings.get(key) ?? (await learn(key, family, labels));
      for (let at = 0; at < starts.length; at++) {
        const number = typeof value === 'number' ? value : value[at];
        text += `${starts[at]}${number === Number.POSITIVE_INFINITY ? '+Inf' : number}\n`;
      }
      lines += starts.length;
      if (lines < SLICE) continue;
      parts.push(Buffer.from(text));
      [text, lines] = ['', 0];
      await sleep(1);
    }
  }
  return Buffer.concat([...parts, Buffer.from(text)]);
}
