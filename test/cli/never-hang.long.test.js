// Every command that talks to a server, against one that freezes, one that is killed, and Ctrl+C.
import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { COMMANDS } from '../../dist/cli/command-table.js';
import { Connsim } from '../support/connsim.js';
import { general } from '../support/logs.js';
import { until } from '../support/scratch.js';
import { MysqlServer, Server } from '../support/server.js';

/** The test holds a lock on the table `gate`, so a command is in the middle of a statement when its fault comes. */
const WAITS = 'SELECT n FROM gate';
const stage = (name) => ({ 'sql/a.sql': 'DO 1', 'sql/b.sql': `-- connsim: stage ${name}\n${WAITS}` });
/** It comes to the gate in the session's 12th execution. */
const LATE = `SET @n = IFNULL(@n, 0) + 1; SET @sql = IF(@n < 12, 'DO 0', '${WAITS}'); PREPARE p FROM @sql; EXECUTE p; SELECT 1`;

const says = (pattern) => (command) => assert.match(command.output, pattern);
const summarises = ({ cwd, output }) => {
  assert.match(output, /finished after/);
  assert.match(readFileSync(join(cwd, 'run.jsonl'), 'utf8'), /"type":"summary".*\n$/);
};
const leavesNoFolder = ({ cwd }) => assert.ok(!existsSync(join(cwd, 'out')));

/** `exits` is the code after a fault of the server, and after Ctrl+C. `keeps` checks what the command had by then. */
const CASES = (server) => ({
  run: {
    args: ['run', '--out=run.jsonl', '--grace=1', '--connections=1'],
    timed: true,
    files: { 'sql/a.sql': WAITS },
    exits: [1, 1],
    keeps: summarises,
  },
  replay: {
    args: ['replay', 'a.log', '--out=run.jsonl', '--grace=1'],
    timed: true,
    files: { 'a.log': general([WAITS, [1, 'DO 1', 'Query', 600]]) },
    exits: [1, 1],
    keeps: summarises,
  },
  'run, in the stage verify': {
    args: ['run', '--out=run.jsonl', '--count=1'],
    files: stage('verify'),
    exits: [3, 3],
    keeps: (command) => [summarises, says(/Verify FAILED.*could not be run/)].map((check) => check(command)),
  },
  'run, in the stage check': {
    args: ['run', '--count=1'],
    files: stage('check'),
    exits: [1, 0],
    keeps: says(/could not be checked|Stopping/),
  },
  'versus, in the stage check': {
    args: ['versus'],
    files: { ...stage('check'), 'sql/c.sql': 'DO 2' },
    exits: [1, 1],
    keeps: says(/could not be checked|stopped before there was a result/),
  },
  prepare: { args: ['prepare'], files: stage('prepare'), exits: [1, 130], keeps: says(/stays/) },
  teardown: { args: ['teardown'], files: stage('teardown'), exits: [1, 130], keeps: says(/stays/) },
  sweep: {
    args: ['sweep', '--connections=1,2', '--trials=2', '--count=1', '--grace=1'],
    files: { 'sql/a.connsim.mjs': `let runs = 0; export default ({ query }) => query(runs++ ? '${WAITS}' : 'DO 1')` },
    exits: [1, 4],
    keeps: says(/connections +achieved.*no verdict/s),
  },
  versus: {
    args: ['versus'],
    files: { 'sql/a.sql': LATE, 'sql/b.sql': LATE },
    exits: [1, 4],
    keeps: says(/a.sql +\d.*no verdict, since it ended early/s),
  },
  'versus --against': {
    args: ['versus', `--against=${server.address}`],
    files: { 'sql/a.sql': 'SELECT 1', 'sql/b.sql': 'SELECT n FROM before_gate' },
    exits: [1, 4],
    keeps: says(/no verdict, since it ended early.*1 of 2 scripts compared/s),
  },
  'versus --against --log': {
    args: ['versus', `--against=${server.address}`, '--log=a.log'],
    files: { 'a.log': general(['SELECT n FROM seen', 'SELECT n FROM before_gate']) },
    exits: [1, 4],
    keeps: says(/no verdict, since it ended early.*1 of 2 shapes compared/s),
  },
  'init --from-schema': {
    args: ['init', '--from-schema', '--sql-dir=out'],
    exits: [1, 130],
    keeps: leavesNoFolder,
  },
  'import --read-schema': {
    args: ['import', 'a.log', '--to=out', '--writes', '--read-schema'],
    files: { 'a.log': general(['INSERT INTO gate (n) VALUES (1)', 'SELECT n FROM gate WHERE id = 1']) },
    exits: [1, 130],
    keeps: leavesNoFolder,
  },
  'import --live': {
    args: ['import', '--live', '--to=out', '--minutes=0', '--writes'],
    watches: true,
    exits: [0, 0],
    keeps: ({ cwd, output }) => {
      const script =
        readdirSync(join(cwd, 'out')).find((name) => name.endsWith('select-seen.sql')) ?? assert.fail(output);
      assert.match(readFileSync(join(cwd, 'out', script), 'utf8'), /SELECT n FROM seen/);
      assert.doesNotMatch(output, /GRANT|needs SELECT|Give it SELECT/);
    },
  },
});

test('the table has every command that takes a server', () => {
  const takers = Object.entries(COMMANDS).filter(([, { uses, usesWith = {} }]) =>
    [uses, ...Object.values(usesWith)].flat().includes('Server'),
  );
  assert.deepEqual(new Set(takers.map(([name]) => name)), new Set(Object.values(CASES({})).map(({ args }) => args[0])));
});

async function startWithGate(t, Kind) {
  const server = await Kind.start(['--performance-schema']);
  t.after(() => server.kill());
  await server.query(`GRANT SELECT ON performance_schema.* TO app; UPDATE performance_schema.setup_consumers SET enabled = 'YES';
    USE test; CREATE TABLE gate (id INT AUTO_INCREMENT PRIMARY KEY, n INT); CREATE TABLE seen (n INT);
    CREATE VIEW before_gate AS SELECT n FROM gate; LOCK TABLES gate WRITE`);
  return server;
}

const atGate = async (server) => (await server.sessions()).filter(({ info }) => info?.includes('gate')).length;

/** Sends a statement until the watch has read the counts and the history twice more, as the server's own digests show. */
async function showToWatch(server, watch, more = []) {
  await until(() => /Watching/.test(watch.output));
  const application = await server.connect();
  const readings = async () => {
    for (const sql of [...more, 'SELECT n FROM seen']) await application.query(sql);
    const [rows] =
      await application.query(`SELECT count_star AS n FROM performance_schema.events_statements_summary_by_digest
      WHERE digest_text LIKE '%connsim_watch%sum_rows_sent%by_digest%' OR digest_text LIKE '%connsim_watch%statements_history%' ORDER BY digest`);
    return rows.length === 2 && rows;
  };
  const first = await until(readings);
  await until(async () => (await readings()).every(({ n }, at) => n > first[at].n + 1), 60_000);
  await application.end();
}

/** Starts the commands, and waits until each is at the gate, or has watched some statements. */
async function startAll(server, flags) {
  const started = [];
  const watchFirst = Object.entries(CASES(server)).toSorted(([, a], [, b]) => Number(!a.watches) - Number(!b.watches));
  for (const [name, { args, files, watches, ...rest }] of watchFirst) {
    const command = new Connsim([...args, ...server.flags, ...flags], { files });
    started.push({ name, command, ...rest });
    if (watches) await showToWatch(server, command);
  }
  await until(async () => (await atGate(server)) === started.length - 1, 60_000).catch(() =>
    assert.fail(started.map(({ command }) => command.output).join('\n')),
  );
  return started;
}

/** The limit only ends a test that has failed. */
async function allEnd(started, column) {
  for (const { name, command, exits, keeps } of started) {
    await until(() => command.code !== undefined, 60_000).catch(() => assert.fail(`${name} hangs: ${command.output}`));
    assert.equal(command.code, exits[column], `${name}: ${command.output}`);
    keeps(command);
  }
}

const endSoon = async (run) => run.change({ minutes: ((await run.status()).elapsed_seconds + 3) / 60 });
const interrupt = (started) => started.map(({ command }) => command.child.kill('SIGINT'));

for (const Kind of [Server, MysqlServer]) {
  for (const [what, fault] of Object.entries({ freezes: 'freeze', 'is killed': 'kill' })) {
    test(`every command ends when ${Kind.kind} ${what}`, async (t) => {
      const server = await startWithGate(t, Kind);
      const started = await startAll(server, ['--connect-timeout=3']);
      await server[fault]();
      // A run outlives its server, and ends when its time is up.
      for (const { command, timed } of started) if (timed) await endSoon(await command.started());
      const late = ['--test', 'run', 'prepare'].map(
        (first) => new Connsim([first, ...server.flags, '--connect-timeout=1'], { files: stage('prepare') }),
      );
      await allEnd(started, 0);
      for (const command of late)
        assert.deepEqual([(await command.ended).code, /cannot connect/.test(command.stderr)], [1, true]);
    });
  }

  test(`every command obeys the first Ctrl+C, and leaves no statement on ${Kind.kind}`, async (t) => {
    const server = await startWithGate(t, Kind);
    const started = await startAll(server, []);
    interrupt(started);
    await allEnd(started, 1);
    await until(async () => (await atGate(server)) === 0);
  });

  test(`a long statement is waited for on ${Kind.kind}, also where the process list hides it from the account`, async (t) => {
    const server = await Kind.start();
    t.after(() => server.kill());
    await server.query('CREATE PROCEDURE test.fill() DO SLEEP(10)');
    const files = { 'sql/a.sql': 'CALL fill()', 'sql/b.sql': '-- connsim: stage prepare\nCALL fill()' };
    const commands = [['prepare'], ['run', '--count=1', '--connections=1']];
    const check = {
      ...files,
      'sql/b.sql': "-- connsim: stage check\nSELECT 'wrong data' FROM DUAL WHERE SLEEP(4) = 0",
    };
    const checked = new Connsim(['--count=1', '--connect-timeout=2', ...server.flags], { files: check });
    for (const { ended } of commands.map((args) => new Connsim([...args, ...server.flags], { files })))
      assert.equal((await ended).code, 0, (await ended).output);
    assert.deepEqual([(await checked.ended).code, /wrong data/.test(checked.stderr)], [1, true]);
  });
}

test('every command obeys the first Ctrl+C on a frozen server, however long a login may take', async (t) => {
  const server = await startWithGate(t, Server);
  const started = await startAll(server, ['--connect-timeout=1h']);
  server.freeze();
  interrupt(started);
  await allEnd(started, 1);
});

test('import --live obeys Ctrl+C while it waits for a table after its watch, and keeps what it has seen', async (t) => {
  const server = await startWithGate(t, Server);
  const { args, keeps } = CASES(server)['import --live'];
  const command = new Connsim([...args, ...server.flags]);
  await server.query('UNLOCK TABLES');
  await showToWatch(server, command, ['INSERT INTO gate (n) VALUES (1)']);
  await server.query('LOCK TABLES gate WRITE');
  interrupt([{ command }]);
  await until(async () => (await atGate(server)) === 1);
  await allEnd([{ name: 'import --live', command, exits: [0], keeps }], 0);
  assert.match(command.stderr, /gives no more answers, so keys are guessed/);
  await until(async () => (await atGate(server)) === 0);
});
