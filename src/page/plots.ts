import type { StepResult, Swept } from '../results/sweep.js';

/** Lines over the steps of a sweep, as the HTML report draws them. */
export interface Plot {
  title: string;
  xLabel: string;
  x: number[];
  unit: 'seconds' | 'count';
  lines: { label: string; bound?: true; values: (number | null)[] }[];
}

export function sweepPlots(steps: StepResult[], swept: Swept): Plot[] {
  const axis = { xLabel: swept, x: steps.map((step) => step[swept] ?? 0) };
  const latencies = (['p50', 'p95', 'p99'] as const).map((label) => ({
    label,
    values: steps.map((step) => step.latency_seconds[label]),
  }));
  const bounds = (['low', 'high'] as const).map((end) => ({
    label: `p99 ${end}`,
    bound: true as const,
    values: steps.map((step) => step.p99_range_seconds?.[end] ?? null),
  }));
  return [
    {
      ...axis,
      title: `Latency by ${swept}`,
      unit: 'seconds',
      lines: [...latencies, ...(steps.some((step) => step.p99_range_seconds) ? bounds : [])],
    },
    {
      ...axis,
      title: `Scripts per minute by ${swept}`,
      unit: 'count',
      lines: [{ label: 'achieved', values: steps.map((step) => step.achieved_qpm) }],
    },
  ];
}
