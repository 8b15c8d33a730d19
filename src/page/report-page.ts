import type { Block } from '../output/document.js';
import type { Table } from '../output/table.js';
import type { Course } from '../results/course.js';
import type { Plot } from './plots.js';
import { escapeHtml, page } from './shell.js';

export interface Report {
  title: string;
  blocks: Block[];
  course?: Course;
  plots?: Plot[];
}

function tableHtml({ header, rows, words = [0] }: Table): string {
  const row = (tag: string, cells: string[]): string =>
    `<tr>${cells.map((cell, column) => `<${tag}${words.includes(column) ? ' class="words"' : ''}>${escapeHtml(cell)}</${tag}>`).join('')}</tr>`;
  return `<table>${[row('th', header), ...rows.map((cells) => row('td', cells))].join('\n')}</table>`;
}

export function reportPage({ title, blocks, course, plots = [] }: Report): string {
  const [first = '', ...rest] = blocks.map(
    (block) =>
      `<section class="card">${typeof block === 'string' ? `<pre>${escapeHtml(block)}</pre>` : tableHtml(block)}</section>`,
  );
  const body = `<header><h1>${escapeHtml(title)}</h1></header>\n<main>\n${[first, '<div id="charts" class="charts"></div>', ...rest].join('\n')}\n</main>`;
  return page(title, body, 'report', { course, plots }).html;
}
