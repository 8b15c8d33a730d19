import { describeProblem } from '../../dist/base/problem.js';
import { readSettings } from '../../dist/config/settings.js';
import { describeServers } from '../../dist/db/connect/explain.js';
import { tlsMode } from '../../dist/db/connect/tls.js';
import { folder } from './scratch.js';

export const read = (args, env = {}) =>
  readSettings('run', args.some((arg) => arg.startsWith('--defaults')) ? args : ['--no-defaults', ...args], env);
export const said = ({ problems, warnings }) => [...problems, ...warnings].map(describeProblem).join('\n');
export const target = ({ settings }) => [
  describeServers(settings),
  settings.user,
  settings.password,
  settings.database,
  tlsMode(settings),
];
export const inFile = (text) => `--defaults-file=${folder({ 'my.cnf': text })}/my.cnf`;
