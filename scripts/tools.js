// The outside programs that the demo, the tests and the benchmarks use, and the packages that hold them.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));
export const UNPACKED = join(ROOT, '.tools');

// None of these packages starts a service. On Debian, `unpack` marks those that would.
const server = {
  debian: 'mariadb-server-core',
  dnf: 'mariadb-server',
  zypper: 'mariadb',
  pacman: 'mariadb',
  apk: 'mariadb',
  brew: 'mariadb',
};
const client = { debian: 'mariadb-client-core', dnf: 'mariadb', brew: 'mariadb' };
const prometheus = { debian: 'prometheus', unpack: true, brew: 'prometheus' };
// Slurm's packages all depend on munge's, which starts a service.
const slurmClient = { debian: 'slurm-client', unpack: true };

export const TOOLS = {
  mariadbd: server,
  'mariadb-install-db': server,
  mariadb: client,
  my_print_defaults: client,
  'auth_ed25519.so': { debian: 'mariadb-server', unpack: true },
  openssl: { debian: 'openssl', dnf: 'openssl', brew: 'openssl' },
  script: { debian: 'bsdutils' },
  promtool: prometheus,
  sysbench: { debian: 'sysbench', dnf: 'sysbench', brew: 'sysbench' },
  'pt-query-digest': { debian: 'percona-toolkit', brew: 'percona-toolkit' },
  'mariadb-slap': { debian: 'mariadb-client' },
  taskset: { debian: 'util-linux' },
  prometheus,
  chromium: { debian: 'chromium', dnf: 'chromium' },
  // It loads systemd's private libraries by an absolute path, so those have to be installed.
  'systemd-analyze': { debian: 'systemd', unpack: true, libraries: ['libsystemd-shared'] },
  munged: { debian: 'munge', unpack: true, libraries: ['libmunge2'] },
  slurmctld: { debian: 'slurmctld', unpack: true },
  slurmd: { debian: 'slurmd', unpack: true, libraries: ['libhwloc15', 'liblz4-1', 'libnuma1'] },
  sbatch: slurmClient,
  'libslurmfull.so': { debian: 'slurm-wlm-basic-plugins', unpack: true },
};

const SERVER = ['mariadbd', 'mariadb-install-db'];

export const NEEDS = {
  build: [],
  demo: SERVER,
  bench: [...SERVER, 'sysbench', 'mariadb-slap', 'taskset'],
  cluster: [...SERVER, 'munged', 'slurmctld', 'slurmd', 'sbatch', 'libslurmfull.so'],
  test: [
    ...SERVER,
    'mariadb',
    'my_print_defaults',
    'auth_ed25519.so',
    'openssl',
    'script',
    'promtool',
    'prometheus',
    'chromium',
    'systemd-analyze',
    'sysbench',
    'pt-query-digest',
  ],
};

const SUBDIRECTORIES = [
  'usr/bin',
  'usr/sbin',
  'usr/libexec',
  'usr/lib/mysql/plugin',
  'usr/lib64/mariadb/plugin',
  ...['x86_64', 'aarch64'].map((cpu) => `usr/lib/${cpu}-linux-gnu/slurm-wlm`),
];

export function findTool(name) {
  const places = [
    ...(process.env.PATH ?? '').split(delimiter),
    ...['/', UNPACKED].flatMap((root) => SUBDIRECTORIES.map((directory) => join(root, directory))),
  ];
  // Debian's Slurm daemons get their plain names only when they are installed.
  const names = name.startsWith('slurm') ? [name, `${name}-wlm`] : [name];
  return places.flatMap((place) => names.map((one) => join(place, one))).find((path) => existsSync(path));
}

export function tool(name) {
  const path = findTool(name);
  if (!path) throw new Error(`${name} is missing: npm test installs it`);
  return path;
}
