import { readable } from '../base/text.js';
import type { ReplyReader } from '../db/wire/reply-reader.js';
import { captionOf } from '../sql/caption.js';
import { observe } from '../stats/histogram.js';
import {
  MAX_COUNTED,
  OTHER_STATEMENTS,
  type StatementName,
  type Statements,
  type StatementTally,
  statementOf,
} from '../stats/statements.js';
import type { Query, Script } from '../workload/script.js';

/** So many of the texts that JavaScript scripts send are remembered with their captions, if they are short. */
const REMEMBERED = { texts: 1000, length: 2000 };

/** What is sent: a statement of a SQL script, or the text that JavaScript gave. */
export type Sent = Query | string;

/** One shard's counts by statement, since they were last collected. All of it comes from the replies. */
export class StatementLedger {
  private all: Statements = new Map();
  private readonly open = new Map<Query, StatementTally>();
  private readonly captions = new Map<string, string>();

  /** With no reply, the statement has failed. */
  enter(script: Script, sent: Sent, ms: number, reply: ReplyReader | undefined): void {
    const tally = (typeof sent !== 'string' && this.open.get(sent)) || this.find(script, sent);
    tally.count++;
    tally.ms += ms;
    if (!reply) {
      tally.errors++;
      return;
    }
    const bits = 32 - Math.clz32(reply.rows);
    observe(tally.latency, ms);
    tally.rows += reply.rows;
    tally.changedRows += reply.affectedRows;
    tally.bits += bits;
    tally.squaredBits += bits * bits;
    if (bits > 0) tally.found++;
    if (reply.usedNoIndex) tally.noIndex++;
    if (reply.warned) tally.warnings++;
  }

  take(): Statements {
    const { all } = this;
    this.all = new Map();
    this.open.clear();
    return all;
  }

  private find(script: Script, sent: Sent): StatementTally {
    if (this.all.size >= MAX_COUNTED) return statementOf(this.all, OTHER_STATEMENTS);
    if (typeof sent === 'string')
      return statementOf(this.all, { script: script.name, line: null, sql: this.shapeOf(sent) });
    const tally = statementOf(this.all, nameIn(script, sent));
    this.open.set(sent, tally);
    return tally;
  }

  private shapeOf(text: string): string {
    const shape = this.captions.get(text) ?? captionOf(text, true);
    if (this.captions.size >= REMEMBERED.texts) this.captions.clear();
    if (text.length <= REMEMBERED.length) this.captions.set(text, shape);
    return shape;
  }
}

function nameIn({ name, encoding }: Script, query: Query): StatementName {
  query.caption ??= captionOf(encoding === 'utf8' ? query.sql : readable(query.sql));
  const { sourced, line, caption: sql } = query;
  return sourced ? { script: sourced.file, line: sourced.line, sql, calledFrom: name } : { script: name, line, sql };
}
