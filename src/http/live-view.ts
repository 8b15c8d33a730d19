import type { Run } from '../engine/run.js';
import { History } from '../stats/history.js';
import type { Note, Snapshot } from '../stats/snapshot.js';

const KEPT_ERRORS = 10;
const KEPT_NOTES = 50;

/** What the live page remembers of a run, so that it shows the past when it is opened late. */
export class LiveView {
  private readonly history = new History();
  private errors: Snapshot['recentErrors'] = [];
  private notes: Note[] = [];

  constructor(private readonly run: Run) {
    run.on('interval', (interval) => this.history.add(interval));
    run.on('errors', (batch) => {
      this.errors = [...this.errors, ...batch.slice(-KEPT_ERRORS)].slice(-KEPT_ERRORS);
    });
    run.on('note', (note) => {
      this.notes = [...this.notes, note].slice(-KEPT_NOTES);
    });
  }

  snapshot(): Snapshot {
    const { run, history, errors, notes } = this;
    return {
      summary: run.summary(),
      series: history.series(),
      notes,
      recentP99Seconds: run.recentP99Seconds(),
      recentErrors: errors,
    };
  }
}
