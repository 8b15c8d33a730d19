import { existsSync, writeFileSync } from 'node:fs';
import { badInput, cannotRun, reasonOf } from '../base/problem.js';
import type { Document } from '../output/document.js';
import { renderText } from '../output/plain-text.js';
import { closingLines, describeReopening, runDocument } from '../output/run-document.js';
import type { Terminal } from '../output/terminal.js';
import type { Digest } from '../record/digest.js';
import { readHeader } from '../record/reader.js';
import type { Result } from '../results/result.js';

/** The flags that choose the output formats. `-` is stdout. */
export interface Forms {
  json: boolean;
  csv: string | undefined;
  html: string | undefined;
  markdown: string | undefined;
}

/** Checks the output destinations before the work starts. */
export async function planOutput({ json, csv, html, markdown }: Forms, terminal: Terminal): Promise<void> {
  const toStdout = [json, csv === '-', html === '-', markdown === '-'].filter(Boolean).length;
  if (toStdout > 1)
    throw badInput(
      'only one of --json, --csv, --html and --markdown can go to stdout',
      'Name a file, as in --csv=FILE.',
    );
  if (toStdout > 0) terminal.keepStdoutForResult();
  for (const path of [csv, html, markdown]) {
    if (path && existsSync(path) && (await readHeader(path).catch(() => false))) {
      throw badInput(`${path} is a run record, and is never overwritten`, 'Name another file.');
    }
  }
}

/** Resolves to the exit code that goes with the document's verdict. With `digest`, the page can zoom. */
export async function present(
  document: Document,
  { json, csv, html, markdown }: Forms,
  terminal: Terminal,
  digest?: Digest,
): Promise<number> {
  const deliver = (path: string, text: string): void => {
    if (path === '-') terminal.result(text);
    else {
      try {
        writeFileSync(path, `${text}\n`);
      } catch (error) {
        throw cannotRun(`cannot write ${path}: ${reasonOf(error)}`, 'Name another file.');
      }
      terminal.say(`Wrote ${path}`);
    }
  };
  const passedOn = ((markdown || html) && document.masked?.()) || document;
  if (json) terminal.json(document.json);
  else if (![csv, html, markdown].includes('-')) terminal.result(renderText(document));
  if (csv) deliver(csv, (await import('../output/csv.js')).renderCsv(document.csv));
  if (markdown) deliver(markdown, (await import('../output/markdown.js')).renderMarkdown(passedOn));
  if (html) deliver(html, (await import('../page/report-page.js')).reportPage(passedOn, { digest }).html);
  return document.check.exitCode;
}

/** Prints a run's summary. If stdout is taken by JSON or Markdown, the verdicts also go to stderr. */
export async function presentResult(
  result: Result,
  forms: Forms & { label?: string },
  terminal: Terminal,
): Promise<number> {
  if (forms.json || forms.markdown === '-') terminal.say(closingLines(result).join('\n'));
  const code = await present(runDocument(result, forms.label), forms, terminal);
  if (result.record) terminal.say(describeReopening(result.run_id));
  return code;
}
