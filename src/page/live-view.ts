import type { Course, Note } from '../results/course.js';
import type { Summary } from '../results/summary.js';
import { History } from '../stats/history.js';

const KEPT_ERRORS = 10;
const KEPT_NOTES = 50;

/** What the live page asks for each second. Only that page reads it, so it may change with the page. */
export interface Snapshot extends Course {
  recentP99Seconds: number | null;
  recentErrors: { timeMs: number; script: string; line: number; code: string; message: string }[];
}

/** What the live page remembers of a run, so that it shows the past when it is opened late. */
export class LiveView {
  readonly history = new History();
  private errors: Snapshot['recentErrors'] = [];
  private notes: Note[] = [];

  addErrors(batch: Snapshot['recentErrors']): void {
    this.errors = [...this.errors, ...batch.slice(-KEPT_ERRORS)].slice(-KEPT_ERRORS);
  }

  addNote(note: Note): void {
    this.notes = [...this.notes, note].slice(-KEPT_NOTES);
  }

  snapshot(summary: Summary, recentP99Seconds: number | null): Snapshot {
    return { summary, series: this.history.series(), notes: this.notes, recentP99Seconds, recentErrors: this.errors };
  }
}
