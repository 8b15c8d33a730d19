import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { tool } from '../../scripts/tools.js';
import { folder } from './scratch.js';

const keys = folder();
export const pem = (name) => join(keys, `${name}.pem`);
function certify(name, ...extra) {
  const made = [
    'req',
    '-x509',
    '-newkey',
    'ec',
    '-pkeyopt',
    'ec_paramgen_curve:P-256',
    '-nodes',
    '-days',
    '2',
    '-subj',
    `/CN=${name}`,
  ];
  execFileSync(tool('openssl'), [...made, '-keyout', pem(`${name}-key`), '-out', pem(name), ...extra], {
    stdio: 'ignore',
  });
}
const signed = ['-CA', pem('ca'), '-CAkey', pem('ca-key'), '-addext', 'basicConstraints=CA:FALSE'];
certify('ca');
certify('stranger');
certify('client', ...signed);
certify('address', ...signed, '-addext', 'subjectAltName=IP:127.0.0.1');
certify('name', ...signed, '-addext', 'subjectAltName=DNS:localhost');
/** The options with which a server, or a client, presents this certificate. */
export const serving = (name) => [
  `--ssl-ca=${pem('ca')}`,
  `--ssl-cert=${pem(name)}`,
  `--ssl-key=${pem(`${name}-key`)}`,
];
