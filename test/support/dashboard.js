import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../scripts/tools.js';

export const GRAFANA = join(ROOT, 'grafana');
export const read = (name) => readFileSync(join(GRAFANA, name), 'utf8');
export const dashboard = JSON.parse(read('dashboards/connsim.json'));
export const panels = dashboard.panels.filter(({ type }) => type !== 'row');
export function queryOf(title, legend) {
  const { targets } = panels.find((panel) => panel.title === title);
  return targets.find(({ legendFormat }) => !legend || legendFormat === legend).expr;
}

/** Fills in the variables, as Grafana does. */
export function filled(query, chosen) {
  const values = { job: '.*', instance: '.*', script: '.*', __interval: '1s', __rate_interval: '4s', ...chosen };
  return query.replace(/\$(\w+)/g, (_, name) => values[name] ?? assert.fail(`unknown variable ${name}`));
}
