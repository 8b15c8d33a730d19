// What a statement does inside a transaction that will be rolled back, and how far two servers' results for it may
// legitimately differ.
import { onlyReads, opensTransaction, setsReadOnly } from './access.js';
import { assignmentsIn } from './assignments.js';
import { nameOf, Phrases, partsOf, type Token, verbAt, wordSet } from './tokens.js';

export interface RollbackAnalysis {
  /** A `held` statement would begin, commit or reconfigure the transaction, and is not sent. */
  role: 'held' | 'rollback' | 'sets' | 'runs';
  /** Why a rollback might not undo it. */
  lasting: string | undefined;
  /** Why it may give other rows on another server with the same data. */
  volatile: string | undefined;
  /** It has a LIMIT with no ORDER BY, so the server chooses which rows it takes. */
  unordered: boolean;
  explainable: boolean;
  /** It only sets up the session, so its success on both servers proves nothing. */
  isSetUp: boolean;
  /** Every name that may be a table, a view or a routine, in lower case. */
  names: string[];
}

const MOVES_KEYS = 'may move an AUTO_INCREMENT far ahead';
const WITH_PLAN = wordSet('SELECT WITH UPDATE DELETE');
const SET_UP = wordSet('SET USE SAVEPOINT RELEASE');
const UNDONE = wordSet('SELECT WITH TABLE VALUES DO INSERT REPLACE UPDATE DELETE');
const CONTROL = new Phrases({
  runs: 'ROLLBACK WORK? TO',
  rollback: 'ROLLBACK',
  held: 'COMMIT, SET SESSION|LOCAL? TRANSACTION',
});
const LASTING = new Phrases({
  'takes a number from a sequence': 'NEXTVAL|SETVAL, NEXT VALUE FOR',
  'writes a file': 'INTO OUTFILE|DUMPFILE',
  'takes a named lock': 'GET_LOCK',
});
const VOLATILE_CALLS =
  wordSet(`NOW SYSDATE CURDATE CURTIME UNIX_TIMESTAMP UTC_DATE UTC_TIME UTC_TIMESTAMP RAND RANDOM_BYTES UUID
  UUID_SHORT SYS_GUID LAST_INSERT_ID CONNECTION_ID VERSION USER SESSION_USER SYSTEM_USER DATABASE SCHEMA`);
const VOLATILE_WORDS = wordSet(`CURRENT_DATE CURRENT_TIME CURRENT_TIMESTAMP LOCALTIME LOCALTIMESTAMP CURRENT_USER
  INFORMATION_SCHEMA PERFORMANCE_SCHEMA`);
const ABOUT_THE_SERVER = wordSet('SHOW EXPLAIN DESC DESCRIBE HELP CHECKSUM');

function volatileIn(tokens: Token[], verb: string): string | undefined {
  if (ABOUT_THE_SERVER.has(verb)) return verb;
  for (const [at, token] of tokens.entries()) {
    const word = token.kind === 'name' ? nameOf(token).toUpperCase() : token.word;
    if (VOLATILE_CALLS.has(word) && tokens[at + 1]?.word === '(') return `${word}()`;
    if (VOLATILE_WORDS.has(word) || (word.startsWith('@@') && verb !== 'SET')) return token.text;
  }
  return undefined;
}

/** Whether a query or a subquery has a LIMIT and no ORDER BY of its own. */
function hasBareLimit(tokens: Token[]): boolean {
  const ordered = [false];
  for (const { word } of tokens) {
    if (word === '(') ordered.push(false);
    else if (word === ')') ordered.pop();
    else if (word === 'ORDER') ordered.splice(-1, 1, true);
    else if (word === 'LIMIT' && !ordered.at(-1)) return true;
  }
  return false;
}

function lastingIn(tokens: Token[], verb: string, role: RollbackAnalysis['role']): string | undefined {
  if (partsOf(tokens).filter((part) => part.length > 0).length > 1) return 'sends several statements as one';
  const assignments = assignmentsIn(tokens);
  if (role === 'held')
    return assignments.length > 1 && !CONTROL.at(tokens, 0) ? 'sets autocommit along with more' : undefined;
  if (verb === 'CALL' || verb === 'EXECUTE') return 'runs code that may commit';
  // MariaDB's SET STATEMENT … FOR may hold any statement, a COMMIT too.
  const wraps = verb === 'SET' && tokens[1]?.word === 'STATEMENT';
  if (wraps || !(UNDONE.has(verb) || onlyReads(tokens)))
    return `has ${verb || 'a statement'}, which a rollback may not undo`;
  return irreversibleWorkIn(tokens);
}

/** What a statement or a stored program does that no rollback undoes, whatever its tables are. */
export function irreversibleWorkIn(tokens: Token[]): string | undefined {
  const assignments = assignmentsIn(tokens).filter(({ scope }) => scope !== 'user');
  if (assignments.some(({ scope }) => scope === 'global')) return 'sets a global variable';
  if (assignments.some(({ name }) => name === 'INSERT_ID' || name.startsWith('AUTO_INCREMENT_'))) return MOVES_KEYS;
  // As MariaDB's Oracle mode writes it.
  if (tokens.some((token, at) => tokens[at - 1]?.word === '.' && nameOf(token).toUpperCase() === 'NEXTVAL'))
    return 'takes a number from a sequence';
  return LASTING.namesIn(tokens)[0];
}

/** MySQL's `SET_VAR` hint sets a variable for one statement. Tokens have no hints, so this takes the text. */
export function lastingHintIn(sql: string): string | undefined {
  return /\bSET_VAR\s*\(\W*(AUTO_INCREMENT_|INSERT_ID)/i.test(sql) ? MOVES_KEYS : undefined;
}

export function rollbackAnalysisOf(tokens: Token[]): RollbackAnalysis {
  const verb = tokens[verbAt(tokens)]?.word ?? '';
  const endsTransaction =
    verb === 'SET' &&
    assignmentsIn(tokens).some(({ name, scope }) => scope !== 'user' && (name === 'AUTOCOMMIT' || setsReadOnly(name)));
  const control = opensTransaction(tokens) || endsTransaction ? 'held' : CONTROL.at(tokens, 0)?.name;
  const setsMore = verb === 'SET' || verb === 'USE' || tokens.some(({ kind }) => kind === 'variable');
  const role = control ?? (setsMore ? 'sets' : 'runs');
  return {
    role,
    lasting: lastingIn(tokens, verb, role),
    volatile: volatileIn(tokens, verb),
    unordered: hasBareLimit(tokens),
    explainable: WITH_PLAN.has(verb),
    isSetUp: control !== undefined || SET_UP.has(verb),
    names: namesIn(tokens),
  };
}

function namesIn(tokens: Token[]): string[] {
  const named = tokens.filter(({ kind, text }) => kind === 'word' || kind === 'name' || text[0] === '"');
  return [...new Set(named.map((token) => nameOf(token).toLowerCase()))];
}
