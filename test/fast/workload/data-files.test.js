import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { loadWorkload } from '../../../dist/workload/workload.js';
import { folder } from '../../support/scratch.js';
import { draw } from '../../support/values.js';

describe('CSV files', () => {
  const plain = 'Zip,City\n01067,Köln\n8001,"Zürich, ""Alt"""\n';
  const pickBoth = (content) =>
    draw("rows(1, pick('a.csv', 'zip'), pick('a.csv', 'city'))", 40, { files: { 'a.csv': content } });
  const variants = {
    'commas and quotes': plain,
    'a byte-order mark and CRLF': `\uFEFF${plain.replaceAll('\n', '\r\n')}`,
    'UTF-16 and tabs': Buffer.from(`\uFEFF${plain.replace(/,(?! )/g, '\t')}`, 'utf16le'),
    'Windows-1252 and semicolons': Buffer.from(`sep=;\n${plain.replace(/,(?! )/g, ';')}`, 'latin1'),
    'a title and empty rows': `Cities of 2024,\n\n${plain.replace('\n8', '\n,\n\n8')},\n`,
    'a title that is the name of a column': `Zip,\n${plain}`,
    'spaces after the commas': plain.replace(/,(?! )/g, ', '),
    'its header again, as when exports are joined': plain + plain,
  };
  for (const [name, content] of Object.entries(variants)) {
    test(`a file with ${name} gives whole rows`, async () => {
      assert.deepEqual(new Set(await pickBoth(content)), new Set(['01067|Köln', '8001|Zürich, "Alt"']));
    });
  }

  test('what is ambiguous is refused with its cause', async () => {
    await assert.rejects(pickBoth('zip,city\n1,a\n2,b,c\n'), /a\.csv:3: this row has 3 cells/);
    await assert.rejects(pickBoth('zip,city,ZIP\n1,a,2\n'), /two columns named 'zip'/);
    await assert.rejects(pickBoth('zip,city\n1,"a\n2,b\n'), /not valid CSV/);
    await assert.rejects(pickBoth('zip,city\n'), /no rows below its header/);
  });

  test('one cell that is no number is found at load', async () => {
    const files = { 'a.csv': `price\n${'1.5\n'.repeat(999)}n/a` };
    await assert.rejects(draw("number(pick('a.csv', 'price'))", 0, { files }), /a\.sql:1: 'n\/a' is not a number/);
  });

  test('a row of totals and a no-break space get a warning', async () => {
    const script = "-- connsim: let x = pick('a.csv', 'zip')\nSELECT\u00a0:x;";
    const { warnings } = await loadWorkload({ sqlDir: folder({ 'a.sql': script, 'a.csv': `${plain}Total,2` }) });
    assert.match(
      warnings.map(({ where, message }) => `${where} ${message}`).join(),
      /a\.sql:2 .*no-break.*a\.csv:4 .*total/,
    );
  });
});
