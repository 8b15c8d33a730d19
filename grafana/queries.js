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

/** connsim shows each counter as 0 to a scraper that sees it for the first time, so nothing of a new run is missed. */
export const inRange = (name, by) => sum(`increase(${metric(name)}[$__range])`, by);
