import { OutageClock } from '../availability/join.js';
import { badInput, type Problem } from '../base/problem.js';
import { newRunId } from '../base/run-id.js';
import { formatClock } from '../base/units.js';
import { append, combine, emptyInterval, type Interval } from '../stats/interval.js';
import { boundaryAfter, type Header } from './format.js';
import { type PastRun, readRun } from './past-run.js';
import { readEntries } from './reader.js';
import { type Result, resultOf } from './result.js';
import type { Threshold } from './thresholds.js';
import { RecordWriter } from './writer.js';

/** What all shards of one load have in common. */
const LOAD_SETTINGS =
  'minutes qpm_low qpm_high pattern period arrivals unpaced count warmup connections prepared start-at'.split(' ');
/** Shards that differ by less than this started and ended together. */
const SLACK_SECONDS = 2;

function loadOf({ seed, workload, shard, settings }: Header): Record<string, unknown> {
  return {
    seed,
    workload: workload.hash,
    'number of shards': shard.count,
    ...Object.fromEntries(LOAD_SETTINGS.map((name) => [name, settings[name]])),
  };
}

/** Refuses records that cannot be summed. Of the others it says what they lack, and what else is worth knowing. */
function surveyShards(runs: [PastRun, ...PastRun[]]): { lacking: string[]; remarks: string[] } {
  const [first] = runs;
  for (const run of runs) {
    if (run.header.merged) throw badInput(`${run.path} is a merged record`, "Merge the shards' own records.");
    const [ours, theirs] = [loadOf(first.header), loadOf(run.header)];
    const name = Object.keys(ours).find((key) => ours[key] !== theirs[key]);
    if (name) {
      const message = `${first.path} and ${run.path} are records of different loads: their ${name} is ${ours[name]} and ${theirs[name]}`;
      throw badInput(message, 'To set two loads side by side, use connsim compare.');
    }
  }
  const { count } = first.header.shard;
  const lacking: string[] = [];
  const remarks: string[] = [];
  const lastSecond = Math.max(...runs.map(({ total }) => total.endMs / 1000));
  for (let index = 0; index < count; index++) {
    const name = `shard ${index}/${count}`;
    // A shard that was restarted has several records, one after the other.
    const pieces = runs.filter(({ header }) => header.shard.index === index).sort((a, b) => a.joinedMs - b.joinedMs);
    if (pieces.length === 0) lacking.push(`${name} is missing`);
    for (const [at, piece] of pieces.entries()) {
      const earlier = pieces[at - 1];
      const endSecond = piece.total.endMs / 1000;
      if (earlier && piece.joinedMs < earlier.total.endMs) {
        throw badInput(
          `${name} is doubled: ${earlier.path} and ${piece.path} cover the same time`,
          'Leave one of them out.',
        );
      }
      if (piece.lacking) lacking.push(`${name} is cut off at ${formatClock(endSecond)}`);
      else if (endSecond < lastSecond - SLACK_SECONDS)
        remarks.push(`${name} ended at ${formatClock(endSecond)}, before the others`);
      if (piece.joinedMs > SLACK_SECONDS * 1000)
        remarks.push(`${name} joined at ${formatClock(piece.joinedMs / 1000)}`);
    }
  }
  return { lacking, remarks };
}

interface Source {
  entries: ReturnType<typeof readEntries>;
  head?: { interval: Interval; warmup: boolean };
  last?: Interval;
  shard: number;
}

/** Sums the records' intervals on the run's clock, as streams. */
async function writeMerged(runs: PastRun[], writer: RecordWriter): Promise<void> {
  const sources: Source[] = runs.map(({ path, header }) => ({ entries: readEntries(path), shard: header.shard.index }));
  const advance = async (source: Source): Promise<void> => {
    for (source.head = undefined; !source.head; ) {
      const { value, done } = await source.entries.next();
      if (done) return;
      if ('interval' in value) source.head = value;
      else if ('note' in value) {
        const { note } = value;
        writer.note(note.mark ? note : { ...note, text: `shard ${source.shard}: ${note.text}` });
      }
    }
  };
  // All of the warm-up comes before all of the rest.
  const placeOf = ({ head }: Source): number =>
    head ? boundaryAfter(head.interval.startMs) - (head.warmup ? 2 ** 50 : 0) : Number.POSITIVE_INFINITY;
  // A shard keeps its pool's size once it has ended, and one that was restarted counts once.
  const latest = new Map<number, Interval>();
  const outageClock = new OutageClock();
  for (const source of sources) await advance(source);
  let endMs = Math.min(...sources.map(({ head }) => head?.interval.startMs ?? Number.POSITIVE_INFINITY));
  while (sources.some(({ head }) => head)) {
    const place = Math.min(...sources.map(placeOf));
    const sum = emptyInterval(endMs);
    for (const source of sources) {
      const own = emptyInterval(endMs);
      // The scripts that a cut-off shard had under way stay on the ledger.
      if (source.last) Object.assign(own, { running: source.last.running, waiting: source.last.waiting });
      own.beats = source.last?.beats;
      for (; source.head && placeOf(source) === place; await advance(source)) {
        source.last = source.head.interval;
        append(own, source.last);
        latest.set(source.shard, source.last);
      }
      combine(sum, own);
    }
    const added = (figure: (last: Interval) => number): number =>
      [...latest.values()].reduce((all, last) => all + figure(last), 0);
    sum.size = added(({ size }) => size);
    sum.readSize = added(({ readSize }) => readSize);
    for (const [name, host] of sum.hosts) host.connections = added(({ hosts }) => hosts.get(name)?.connections ?? 0);
    writer.interval(outageClock.count(sum), place < 0);
    endMs = sum.endMs;
  }
}

/** Writes the shards' sum as one ordinary record, and judges it. */
export async function mergeRuns(
  runs: [PastRun, ...PastRun[]],
  { out, label, thresholds }: { out: string; label: string | undefined; thresholds: Threshold[] },
  warn: (problem: Problem) => void,
): Promise<Result> {
  const [{ header }] = runs;
  const { lacking, remarks } = surveyShards(runs);
  for (const message of [...lacking, ...remarks]) warn({ message });
  const shard = { index: 0, count: 1 };
  const writer = new RecordWriter(out, warn);
  writer.header({
    ...header,
    run_id: newRunId(),
    label: label ?? header.label,
    started_at: runs.map((run) => run.header.started_at).sort()[0] as string,
    shard,
    settings: { ...header.settings, shard, threshold: thresholds.map(({ text }) => text) },
    merged: { runs: runs.map((run) => run.header.run_id), lacking },
  });
  await writeMerged(runs, writer);
  // The summary is made as that of any record is, by reading it.
  writer.flush();
  const result = resultOf({ ...(await readRun(out)), lacking: lacking.join(', and ') || undefined }, thresholds);
  writer.close({ ...result, record: undefined });
  return result;
}
