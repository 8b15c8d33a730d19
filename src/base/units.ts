const UNIT_MS: Record<string, number> = { us: 0.001, ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** A plain decimal number. `Number` alone would also take '', '0x10' and 'Infinity'. */
export function parseNumber(text: string): number | undefined {
  const value = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text.trim()) ? Number(text) : Number.NaN;
  return Number.isFinite(value) ? value : undefined;
}

/** `500ms`, `30s`, `5m`, `2h`. A bare number is seconds, as in MySQL's `connect-timeout`. */
export function parseDurationMs(text: string): number | undefined {
  const match = /^(\d+\.?\d*|\.\d+)\s*(us|ms|s|m|h|d)?$/i.exec(text.trim());
  return match ? Number(match[1]) * (UNIT_MS[match[2]?.toLowerCase() ?? 's'] as number) : undefined;
}

export function formatNumber(value: number): string {
  // By hand, because the first call of toLocaleString loads locale data and stalls the pace.
  const rounded = Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3));
  return Math.abs(rounded) < 1000 ? String(rounded) : String(rounded).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function plural(count: number, noun: string): string {
  return `${formatNumber(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function formatSeconds(seconds: number | null): string {
  if (seconds === null) return '-';
  if (seconds === 0) return '0 s';
  return Math.abs(seconds) < 0.9995 ? `${formatNumber(seconds * 1000)} ms` : `${formatNumber(seconds)} s`;
}

/** `1:05` or `26:01:05`. */
export function formatClock(seconds: number): string {
  const whole = Math.round(seconds);
  const two = (value: number): string => String(value).padStart(2, '0');
  const minutes = Math.floor(whole / 60);
  return `${minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes % 60)}`}:${two(whole % 60)}`;
}

export function formatPercent(share: number): string {
  return `${formatNumber(share * 100)}%`;
}

export const MEGABYTE = 1024 * 1024;

/** The longest delay that setTimeout takes; beyond it, it fires at once. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;
