// The PromQL that the dashboard's panels are made of.

/** A connsim metric, narrowed by the dashboard's variables. */
export function metric(name, ...matchers) {
  const hasScript = /^(scripts_total|errors_total|script_)/.test(name);
  const all = ['job=~"$job"', 'instance=~"$instance"', ...(hasScript ? ['script=~"$script"'] : []), ...matchers];
  return `connsim_${name}{${all.join(', ')}}`;
}

/** The same over all scripts, to stand beside a figure that has no script label. */
export const everyScript = (query) => query.replaceAll(', script=~"$script"', '');

export const sum = (query, by) => (by ? `sum by (${by}) (${query})` : `sum(${query})`);
export const rate = (name, ...matchers) => `rate(${metric(name, ...matchers)}[$__rate_interval])`;
export const perMinute = (query, by) => `60 * ${sum(query, by)}`;

/** Buckets are summed first: percentiles of instances cannot be combined. */
export function quantile(share, name, by) {
  return `histogram_quantile(${share}, ${sum(rate(`${name}_bucket`), by ? `le, ${by}` : 'le')})`;
}

/**
 * What a counter gained in one step, in whole numbers. increase() extrapolates, and it misses the value that a series
 * is born with, which for connsim_errors_total is never 0. Here a series that is new, or has been reset, counts in
 * full. One that only missed some scrapes is not new: its run was seen before.
 */
export function gained(name, ...matchers) {
  const [counter, run] = [metric(name, ...matchers), metric('run_info')];
  const now = (series) => `last_over_time(${series}[$__interval])`;
  const lastSeen = (series) => `last_over_time(${series}[10m] offset $__interval)`;
  const beforeGap = `${lastSeen(counter)} unless on (job, instance) ${run} offset $__interval`;
  const sameRun = `${now(run)} and ${lastSeen(run)}`;
  const before = `(${counter} offset $__interval or (${beforeGap})) and on (job, instance) (${sameRun})`;
  return `${now(counter)} - (${before}) >= 0 or ${now(counter)}`;
}

/** Adds up the steps of the dashboard's time range. */
export const inRange = (query) => `sum_over_time((${query})[$__range:$__interval])`;
