/** What a command of the `mariadb` client means to a script. */
export type Meaning = 'use' | 'delimiter' | 'charset' | 'quit' | 'go' | 'clear' | 'source' | 'display' | 'refused';

export interface ClientCommand {
  name: string;
  letter: string;
  takesArgument: boolean;
  meaning: Meaning;
}

const TABLE: [name: string, letter: string, takesArgument: boolean, meaning: Meaning][] = [
  ['use', 'u', true, 'use'],
  ['delimiter', 'd', true, 'delimiter'],
  ['charset', 'C', true, 'charset'],
  ['quit', 'q', false, 'quit'],
  ['exit', 'q', false, 'quit'],
  ['go', 'g', false, 'go'],
  ['ego', 'G', false, 'go'],
  ['clear', 'c', false, 'clear'],
  ['source', '.', true, 'source'],
  ['system', '!', true, 'refused'],
  ['tee', 'T', true, 'refused'],
  ['connect', 'r', true, 'refused'],
  ['edit', 'e', false, 'refused'],
  ['help', 'h', true, 'display'],
  ['?', '?', true, 'display'],
  ['pager', 'P', true, 'display'],
  ['prompt', 'R', true, 'display'],
  ['nopager', 'n', false, 'display'],
  ['notee', 't', false, 'display'],
  ['print', 'p', false, 'display'],
  ['rehash', '#', false, 'display'],
  ['sandbox', '-', false, 'display'],
  ['status', 's', false, 'display'],
  ['warnings', 'W', false, 'display'],
  ['nowarning', 'w', false, 'display'],
];

const COMMANDS = TABLE.map(([name, letter, takesArgument, meaning]) => ({ name, letter, takesArgument, meaning }));
const BY_NAME = new Map(COMMANDS.map((command) => [command.name, command]));

export function commandNamed(word: string): ClientCommand | undefined {
  return BY_NAME.get(word.toLowerCase());
}

export function commandWithLetter(letter: string): ClientCommand | undefined {
  return COMMANDS.find((command) => command.letter === letter);
}

/** A command's first word, which may be quoted. */
export function firstArgument(text: string): string {
  const [, mark, quoted, plain] = /^\s*(?:(['"`])((?:\1\1|(?!\1).)*)\1|(\S*))/.exec(text) ?? [];
  return mark ? (quoted as string).replaceAll(mark + mark, mark) : (plain as string);
}
