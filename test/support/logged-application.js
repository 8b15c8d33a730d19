// A concurrent application whose rows depend on the order of its statements, and the log that a server keeps of it.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Random } from '../../dist/base/random.js';
import { folder } from './scratch.js';

export async function createShop(server, database) {
  await server.query(`DROP DATABASE IF EXISTS ${database}; CREATE DATABASE ${database}; GRANT ALL ON ${database}.* TO app; USE ${database};
    CREATE TABLE account (id INT PRIMARY KEY, n BIGINT, at DATETIME); INSERT INTO account (id, n) VALUES (1, 1), (2, 2), (3, 3);
    CREATE TABLE job (id INT AUTO_INCREMENT PRIMARY KEY, note VARCHAR(40), done INT DEFAULT 0)`);
}

export async function rowsOf(server, database) {
  return Promise.all(['account', 'job'].map((table) => server.query(`SELECT * FROM ${database}.${table} ORDER BY id`)));
}

/** Four sessions change three hot rows in ways that do not commute, add jobs, and delete one another's. */
export async function useShop(server, rounds) {
  const jobs = [];
  const work = async (number) => {
    const [session, random] = [await server.connect(), new Random(String(number))];
    await session.query(`SET @worker = ${number}`);
    for (let round = 0; round < rounds; round++) {
      await session.query('BEGIN');
      await session.query(
        `UPDATE account SET n = (n * 31 + @worker + ${round}) % 1000003 WHERE id = ${random.integer(1, 3)}`,
      );
      const [{ insertId }] = await session.query(`INSERT INTO job (note) VALUES ('secret-value é ${number} ${round}')`);
      // Neither server logs the key. Only this statement shows in which order two racing inserts got theirs.
      await session.query(`SELECT done FROM job WHERE id = ${insertId}`);
      await sleep(random.integer(0, 3));
      const commits = round % 7 > 0;
      await session.query(commits ? 'COMMIT' : 'ROLLBACK');
      if (commits) jobs.push(insertId);
      if (round % 2 && jobs.length > 0) await session.query(`DELETE FROM job WHERE id = ${jobs.shift()}`);
      await session.query('SELECT id FROM account');
      await sleep(random.integer(0, 10));
    }
    await session.end();
  };
  await Promise.all([1, 2, 3, 4].map(work));
}

/** The path of the `slow` or `general` log of the work: a file of the server's, or with `table`, an export. */
export async function logOf(server, kind, work, table = false) {
  const path = join(folder(), `${kind}.log`);
  const variable = kind === 'slow' ? 'slow_query_log' : 'general_log';
  await server.query(
    `TRUNCATE mysql.${kind}_log; SET GLOBAL log_output = ?, long_query_time = 0, ${variable}_file = ?, ${variable} = 1`,
    [table ? 'TABLE' : 'FILE', path],
  );
  await work();
  await sleep(50);
  await server.query(`SET GLOBAL ${variable} = 0, log_output = 'TABLE'`);
  if (!table) return path;
  const rows = await server.query(`SELECT * FROM mysql.${kind}_log`);
  const line = (cells) => `${cells.map((cell) => `"${String(cell).replaceAll('"', '""')}"`).join()}\n`;
  writeFileSync(path, [Object.keys(rows[0]), ...rows.map(Object.values)].map(line).join(''));
  return path;
}
