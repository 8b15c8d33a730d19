import { readFileSync } from 'node:fs';
import { packaged } from '../base/package.js';
import { type Page, page } from './shell.js';

let built: Page | undefined;

export function livePage(): Page {
  built ??= page('connsim', readFileSync(packaged('dist/page/static/live.html'), 'utf8'), 'live');
  return built;
}
