import { wordsIn } from '../../sql/purpose.js';
import { wordsOf } from './names.js';

const SECRET =
  /pass(w(or)?d|phrase|code)|pwd|secret(?!ar)|token(?!s|i[sz])|credential|\b(pass|pw|salt|otp|totp|pin|cvv|cvc|jwt|bearer)\b|authentication string|authorization|(api|private|access|auth|session|licen[cs]e|signing|encryption|activation|reset|client|app|master) ?key/;
/** A last word that makes a name say something about a secret, as in `token_type`. */
const ABOUT =
  /\b(id|at|on|by|date|time|count|type|kind|status|name|length|expires|expiry|changed|enabled|required|attempts)$/;

/** Which names are those of secrets: the usual ones, and the user's own. */
export class SecretNames {
  private readonly own: Set<string>;

  constructor(own: readonly string[]) {
    this.own = new Set(own.map(letters));
  }

  has(name: string): boolean {
    const words = wordsOf(name).join(' ');
    return this.own.has(letters(name)) || (SECRET.test(words) && !ABOUT.test(words));
  }

  mentionedIn(sql: string): boolean {
    return wordsIn(sql).some((word) => this.has(word));
  }
}

/** Without a table's name before it, and whatever its letter case and underscores. */
function letters(name: string): string {
  return name.replace(/^.*\.|[^a-z\d\x80-\uffff]/gi, '').toLowerCase();
}
