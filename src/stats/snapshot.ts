import type { Series } from './history.js';
import type { Summary } from './summary.js';

/** Something that was done to a live run. */
export interface Note {
  /** By the wall clock, and on the run's. */
  time: string;
  atMs: number;
  text: string;
}

/** All that the charts show. */
export interface Course {
  summary: Summary;
  series: Series;
  notes: Note[];
}

/** What the live page asks for each second. Only that page reads it, so it may change with the page. */
export interface Snapshot extends Course {
  recentP99Seconds: number | null;
  recentErrors: { timeMs: number; script: string; line: number; code: string; message: string }[];
}
