import { OPTION_LIST, type Option, type Section } from '../config/options.js';
import { COMMANDS } from './commands.js';

const OPENING = `connsim puts application-like traffic on MySQL and MariaDB.

  connsim --minutes=100 --qpm_low=200 --qpm_high=1000    the scripts in ./sql, on the server in ./simulator.cnf
  connsim --demo --minutes=1                             the same, on a private throwaway server
  connsim -h db1 -u app -p -D shop --sql-dir=queries     another server, and other scripts
  connsim init                                           write a starter simulator.cnf and sql/

Most runs need only --minutes, --qpm_low, --qpm_high (scripts per minute) and --connections.
Any flag can stand in simulator.cnf. In a flag's name, - and _ are the same. A TIME reads 500ms, 30s, 5m or 2h.`;

const CLOSING = 'Exit codes: 0 done, 1 could not run, 2 bad input, 3 a threshold or a comparison failed.';
const COLUMN = 32;

export function flagOf({ name, short, kind, secret }: Option): string {
  const optional = kind.bare !== undefined || (secret && short);
  const value = kind.placeholder ? (optional ? `[=${kind.placeholder}]` : `=${kind.placeholder}`) : '';
  return `${short ? `-${short}, ` : ''}--${name}${value}`;
}

export function defaultOf({ preset, env, kind }: Option): string {
  return [...(env ? [`$${env}`] : []), ...(preset && kind.placeholder ? [preset] : [])].join(', else ');
}

export function optionSections(): [string, Option[]][] {
  const options = OPTION_LIST.map(([, option]) => option);
  const sections = [...new Set<Section>(options.map(({ section }) => section))];
  return sections.map((section) => [section, options.filter((option) => option.section === section)]);
}

function line(term: string, meaning: string): string {
  return term.length < COLUMN - 1
    ? `  ${term.padEnd(COLUMN)}${meaning}`
    : `  ${term}\n${' '.repeat(COLUMN + 2)}${meaning}`;
}

function optionLine(option: Option): string {
  return line(flagOf(option), defaultOf(option) ? `${option.help} (${defaultOf(option)})` : option.help);
}

export function helpText(command: string | undefined): string {
  const entry = command && command !== 'run' && Object.hasOwn(COMMANDS, command) ? COMMANDS[command] : undefined;
  if (entry) {
    const own = OPTION_LIST.filter(([, { commands }]) => commands?.includes(command as string)).map(([, option]) =>
      optionLine(option),
    );
    const usage = `connsim ${command} ${entry.operands ?? ''}`.trim();
    return [`${usage}: ${entry.help}`, own.join('\n'), 'connsim --help lists the flags that all commands share.']
      .filter(Boolean)
      .join('\n\n');
  }
  const commands = Object.entries(COMMANDS).map(([name, { operands, help }]) =>
    line(`${name} ${operands ?? ''}`, help),
  );
  const sections = optionSections()
    .filter(([, options]) => options.some(({ commands: only }) => !only))
    .map(([section, options]) => [section, ...options.map(optionLine)].join('\n'));
  return [
    OPENING,
    ['Commands (connsim COMMAND --help shows their own flags)', ...commands].join('\n'),
    ...sections,
    CLOSING,
  ].join('\n\n');
}
