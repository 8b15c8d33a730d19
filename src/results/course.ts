import type { Series } from '../stats/history.js';
import type { Summary } from './summary.js';

/** Something that was done to a live run. */
export interface Note {
  /** By the wall clock, and on the run's. */
  time: string;
  atMs: number;
  text: string;
  /** The words are the operator's own. */
  mark?: true;
}

/** All that the charts show. */
export interface Course {
  summary: Summary;
  series: Series;
  notes: Note[];
}
