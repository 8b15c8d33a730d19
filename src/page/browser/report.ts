import { formatNumber, formatSeconds } from '../../base/units.js';
import type { Course } from '../../results/course.js';
import type { Plot } from '../plots.js';
import { byId, Chart, runCharts } from './charts.js';

const COLOURS = ['blue', 'purple', 'orange'] as const;

const { course, plots }: { course?: Course; plots: Plot[] } = JSON.parse(byId('data').textContent ?? '');

if (course) runCharts(byId('charts'))(course);

for (const { title, xLabel, x, unit, lines } of plots) {
  const chart = new Chart(byId('charts'), {
    title,
    // Steps stand evenly apart, whatever their values.
    x: { label: xLabel, format: (step) => formatNumber(x[step] ?? 0), points: true },
    format: unit === 'seconds' ? formatSeconds : formatNumber,
    logarithmic: unit === 'seconds' || undefined,
    lines: lines.map(({ label }, at) => ({ label, colour: COLOURS[at] ?? 'green' })),
  });
  chart.show([x.map((_, step) => step), ...lines.map(({ values }) => values)]);
}
