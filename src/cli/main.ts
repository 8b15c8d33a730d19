import { VERSION } from '../base/package.js';
import { badInput, EXIT, Failure, nearest, refuseIfAny } from '../base/problem.js';
import { readFlags } from '../config/flags.js';
import { type Invocation, readSettings } from '../config/settings.js';
import { Terminal } from '../output/terminal.js';
import { COMMANDS, type CommandEntry } from './commands.js';

const MAX_PROBLEMS = 100;

async function dispatch(args: string[], terminal: Terminal): Promise<number> {
  const [first] = readFlags(args, []).operands;
  const name = first === undefined || first === 'help' ? 'run' : first;
  if (!Object.hasOwn(COMMANDS, name)) {
    const guess = `Did you mean connsim ${nearest(name, Object.keys(COMMANDS))}? A directory of scripts goes in --sql-dir.`;
    // A stray word may be a part of a password that the shell has split.
    throw badInput(
      args[0] === name ? `unknown command '${name}'` : 'a word that is no command stands among the flags',
      guess,
    );
  }
  const entry = COMMANDS[name] as CommandEntry;
  const invocation = readSettings(name, args);
  const { settings, operands, problems } = invocation;
  operands.shift();
  // Other users can read a command line in ps.
  if (invocation.flagged.has('password') || invocation.flagged.has('token')) process.title = `connsim ${name}`;
  if (settings.help || first === 'help') {
    terminal.result((await import('./help.js')).helpText(first === 'help' ? operands[0] : first));
    return EXIT.ok;
  }
  if (operands.length > 0 && !entry.operands) {
    problems.push({ message: `connsim ${name} takes flags only`, hint: 'A directory of scripts goes in --sql-dir.' });
  }
  if (settings.json) terminal.keepStdoutForResult();
  for (const warning of invocation.warnings) terminal.warn(warning);
  const special = await specialFlag(invocation, terminal);
  if (special !== undefined) return special;
  if (!entry.readsScripts) refuseIfAny(problems);
  return (await entry.load())(invocation, terminal);
}

/** The flags that stand for a command of their own. */
async function specialFlag(invocation: Invocation, terminal: Terminal): Promise<number | undefined> {
  const { version, test, cleanup, printDefaults } = invocation.settings;
  if (version || test) terminal.result(`connsim ${VERSION}`);
  if (version || test || cleanup) refuseIfAny(invocation.problems);
  if (version || test) return (await import('./test.js')).test(invocation, terminal);
  if (cleanup) return (await import('./cleanup.js')).cleanup(invocation, terminal);
  if (printDefaults) return (await import('./print-defaults.js')).printDefaults(invocation, terminal);
  return undefined;
}

export function main(args: string[]): Promise<void> {
  return runToExit((terminal) => dispatch(args, terminal));
}

export async function runToExit(command: (terminal: Terminal) => Promise<number>): Promise<void> {
  const terminal = new Terminal();
  try {
    process.exitCode = await command(terminal);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    for (const problem of error.problems.slice(0, MAX_PROBLEMS)) terminal.fail(problem);
    if (error.problems.length > MAX_PROBLEMS)
      terminal.fail({ message: `and ${error.problems.length - MAX_PROBLEMS} more problems` });
    process.exitCode = error.exitCode;
  }
  await terminal.flushed();
  // connsim leaves nothing open, but a user's own module may, and a name lookup cannot be called off.
  setTimeout(() => process.exit(), 200).unref();
}
