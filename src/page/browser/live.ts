import { formatClock, formatNumber, formatSeconds } from '../../base/units.js';
import { describeLoss, HOST_COLUMNS, hostRows, nameOutage } from '../../output/drill-words.js';
import type { Status } from '../../results/summary.js';
import type { Snapshot } from '../live-view.js';
import { byId, element, runCharts } from './charts.js';

const POLL_MS = 1000;
const FIELDS = ['qpm_low', 'qpm_high', 'connections'] as const;
const LIMITS = {
  database: 'Scripts are still held up by the outage.',
  pool: 'The pool is the limit: scripts are waiting for a connection.',
  connsim: 'connsim itself is the limit: it has no processor time to spare.',
};

const OUT = { all: 'The database is out', writes: 'Writes are out', reads: 'Reads are out' };

const showCharts = runCharts(byId('charts'));
/** Fields that hold something typed and not yet applied, which an update must not overwrite. */
const edited = new Set<string>();
let state = '';

class Refused extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

async function ask<T>(
  method: string,
  path: string,
  body?: unknown,
  signal: AbortSignal | null = AbortSignal.timeout(4000),
): Promise<T> {
  const token = sessionStorage.getItem('token');
  const headers: HeadersInit = token ? { authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, {
    method,
    headers,
    signal,
    body: body === undefined ? null : JSON.stringify(body),
  });
  const answer = await response.json();
  if (!response.ok) throw new Refused(response.status, answer.error);
  return answer;
}

/** Screen readers announce a live region whenever it is written, so it is written only when it changes. */
function setText(id: string, text: string): void {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

function showState(name: string, notice: string): void {
  state = name;
  setText('state', name);
  setText('notice', notice);
  byId('state').dataset.state = name;
  byId('notice').hidden = notice === '';
  byId<HTMLFieldSetElement>('steering').disabled = name !== 'running' && name !== 'paused';
  document.title = `connsim: ${name}`;
}

/** Every cell is set as text: names and messages come from files and from the server. */
function showTable(id: string, header: string[], rows: string[][], words: number[]): void {
  const table = element('table');
  for (const [at, cells] of [header, ...rows].entries()) {
    table
      .insertRow()
      .append(
        ...cells.map((cell, column) => element(at === 0 ? 'th' : 'td', cell, words.includes(column) ? 'words' : '')),
      );
  }
  const [heading, old] = Array.from(byId(id).children);
  const content = rows.length > 0 ? table : element('p', 'None.', 'quiet');
  if (!old?.isEqualNode(content)) byId(id).replaceChildren(heading as Element, content);
}

function showTiles({ summary: { rate, pool, scripts, heartbeat }, recentP99Seconds }: Snapshot): void {
  const failed = scripts.error + scripts.timeout;
  const tiles: [string, string, boolean?][] = [
    ['Target a minute', rate.unpaced ? 'unpaced' : formatNumber(rate.target_qpm)],
    ['Achieved', formatNumber(rate.achieved_qpm)],
    ['p99 latency', formatSeconds(recentP99Seconds)],
    ['Pool busy', `${formatNumber(pool.busy)} / ${formatNumber(pool.size)}`, pool.connecting > 0],
    ['Scripts ok', formatNumber(scripts.ok)],
    ['Failed', formatNumber(failed), failed > 0],
    ['Dropped', formatNumber(scripts.dropped), scripts.dropped > 0],
  ];
  if (heartbeat)
    tiles.push(['Writes lost', heartbeat.unchecked ? 'not known' : formatNumber(heartbeat.lost), heartbeat.lost > 0]);
  byId('tiles').replaceChildren(
    ...tiles.map(([name, figure, bad]) => {
      const tile = element('div');
      tile.append(element('dt', name), element('dd', figure, bad ? 'bad' : ''));
      return tile;
    }),
  );
}

function describeCourse({ cause, moved, lost_writes, last_mark }: Status['outages'][number]): string {
  return [
    `${cause.replace(/\.$/, '')}.`,
    moved && `Moved from ${moved.from} to ${moved.to}.`,
    lost_writes && describeLoss(lost_writes.count, lost_writes.seconds),
    last_mark && `Last mark: ${last_mark.text}, ${formatSeconds(last_mark.seconds_since)} before.`,
  ]
    .filter(Boolean)
    .join(' ');
}

function showTables({ summary, recentErrors, notes }: Snapshot): void {
  byId('hosts').hidden = summary.hosts.length < 2;
  showTable('hosts', HOST_COLUMNS, hostRows(summary.hosts), [0, 1]);
  showTable(
    'scripts',
    ['script', 'ok', 'failed', 'dropped', 'p50', 'p95', 'p99', 'max'],
    summary.by_script.map(({ script, ok, error, timeout, dropped, latency_seconds: { p50, p95, p99, max } }) => [
      script,
      ...[ok, error + timeout, dropped].map(formatNumber),
      ...[p50, p95, p99, max].map(formatSeconds),
    ]),
    [0],
  );
  showTable(
    'outages',
    ['at', 'what', 'length', 'scripts lost', 'cause'],
    summary.outages
      .slice(-20)
      .reverse()
      .map((outage) => [
        formatClock(outage.start_seconds),
        nameOutage(outage),
        formatSeconds(outage.seconds) + (outage.ongoing ? ' so far' : ''),
        formatNumber(outage.scripts_lost),
        describeCourse(outage),
      ]),
    [0, 1, 4],
  );
  const errors = recentErrors.map(({ timeMs, script, line, code, message }) => [
    new Date(timeMs).toLocaleTimeString(),
    `${script}:${line}`,
    code,
    message,
  ]);
  showTable('errors', ['time', 'script', 'code', 'message'], errors.reverse(), [0, 1, 2, 3]);
  showTable(
    'notes',
    ['at', 'change'],
    notes.map(({ atMs, text }) => [formatClock(atMs / 1000), text]).reverse(),
    [0, 1],
  );
}

function showStatus({
  state: name,
  limit,
  outages,
  rate,
  pool,
  elapsed_seconds,
  remaining_seconds,
  server,
  server_version,
}: Status): void {
  const outage = outages.findLast(({ ongoing }) => ongoing);
  const trouble = outage
    ? `${OUT[outage.kind === 'read_only' ? 'writes' : outage.affects]}: ${outage.cause}`
    : limit && LIMITS[limit];
  showState(name, name === 'finished' ? 'The run has ended. These are its final figures.' : (trouble ?? ''));
  setText('time', formatClock(elapsed_seconds) + (remaining_seconds ? `, ${formatClock(remaining_seconds)} left` : ''));
  setText('server', `${server} ${server_version}`);
  setText('pause', name === 'paused' ? 'Resume' : 'Pause');
  const values = { ...rate, connections: pool.size - (pool.read_size ?? 0) };
  for (const field of FIELDS) {
    const input = byId<HTMLInputElement>(field);
    if (!edited.has(field) && input.value !== String(values[field])) input.value = String(values[field]);
    input.disabled = rate.unpaced && field !== 'connections';
  }
}

let awaitingEnd = false;

function show(snapshot: Snapshot): void {
  // A poll that was under way may be answered after the final figures.
  if (state === 'finished') return;
  byId('login').hidden = true;
  showStatus(snapshot.summary);
  showTiles(snapshot);
  showCharts(snapshot);
  showTables(snapshot);
  if (awaitingEnd || snapshot.summary.state === 'finished') return;
  // connsim exits at the end of its run, so the final figures have to be asked for in advance.
  awaitingEnd = true;
  ask<Snapshot>('GET', 'live?wait=true', undefined, null)
    .then(show, () => {})
    .finally(() => {
      awaitingEnd = false;
    });
}

async function poll(): Promise<void> {
  try {
    show(await ask<Snapshot>('GET', 'live'));
  } catch (error) {
    if (error instanceof Refused && error.status === 401) {
      showState('locked', sessionStorage.getItem('token') ? 'That token is not right.' : 'This run needs its token.');
      byId('login').hidden = false;
    } else if (state !== 'finished')
      showState('unreachable', 'connsim cannot be reached. These are the last figures that it sent.');
  }
  if (state !== 'finished') setTimeout(poll, POLL_MS);
}

async function steer(method: string, path: string, body: unknown, done: string): Promise<void> {
  try {
    const answer = await ask<Status>(method, path, body);
    if (done === 'Applied.') edited.clear();
    if (method === 'PATCH') showStatus(answer);
    Object.assign(byId('answer'), { textContent: done, className: 'quiet' });
  } catch (error) {
    Object.assign(byId('answer'), { textContent: (error as Error).message, className: 'bad' });
  }
}

byId('controls').addEventListener('input', ({ target }) => edited.add((target as HTMLElement).id));
byId('controls').addEventListener('submit', (event) => {
  event.preventDefault();
  const inputs = FIELDS.map((field) => byId<HTMLInputElement>(field)).filter(({ id }) => edited.has(id));
  if (inputs.length > 0)
    void steer('PATCH', 'settings', Object.fromEntries(inputs.map(({ id, value }) => [id, Number(value)])), 'Applied.');
});
byId('pause').addEventListener('click', () => steer('PATCH', 'settings', { paused: state !== 'paused' }, ''));
byId('stop').addEventListener('click', () => confirm('Stop this run?') && steer('POST', 'stop', undefined, ''));
byId('login').addEventListener('submit', (event) => {
  event.preventDefault();
  sessionStorage.setItem('token', byId<HTMLInputElement>('token').value);
});

void poll();
