// Debian has Oracle's MySQL, and the newest MariaDB, only in its unstable suite. This unpacks them from there into the clone, with every library
// that it needs, and leaves the machine's own packages and apt's own lists as they are.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { FETCHED_MYSQL } from './tools.js';

const PACKAGES = ['mysql-server-core', 'mysql-client-core', 'mysql-router'];
const PROGRAMS = ['sbin/mysqld', 'bin/mysql', 'bin/mysql_config_editor', 'bin/mysqlrouter', 'bin/mysqlrouter_keyring'];
const KEYRING = '/usr/share/keyrings/debian-archive-keyring.gpg';

const output = (program, ...args) => execFileSync(program, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 2] });

/** The mirror from which this machine gets Debian itself. */
function debianMirror() {
  const sources = output('apt-get', 'indextargets', '--no-release-info', '--format', '$(REPO_URI)').split('\n');
  const mirror = sources.find((uri) => /\/debian\/?$/.test(uri));
  if (!mirror || !existsSync(KEYRING)) throw new Error('apt has no Debian mirror here');
  return mirror;
}

/** With a state of its own in which nothing is installed, apt fetches all that the packages depend on. */
function download(state, packages) {
  for (const name of ['lists/partial', 'archives/partial', 'none']) mkdirSync(join(state, name), { recursive: true });
  writeFileSync(join(state, 'installed'), '');
  writeFileSync(join(state, 'unstable.list'), `deb [signed-by=${KEYRING}] ${debianMirror()} unstable main\n`);
  const settings = {
    'Dir::Cache': state,
    'Dir::Etc::SourceList': join(state, 'unstable.list'),
    'Dir::Etc::SourceParts': join(state, 'none'),
    'Dir::Etc::PreferencesParts': join(state, 'none'),
    'Dir::State::Lists': join(state, 'lists'),
    'Dir::State::status': join(state, 'installed'),
    'APT::Sandbox::User': 'root',
    'APT::Install-Recommends': 'false',
    'Debug::NoLocking': 'true',
  };
  const apt = ['apt-get', '-qq', ...Object.entries(settings).map(([name, value]) => `-o${name}=${value}`)];
  output(...apt, '--error-on=any', 'update');
  output(...apt, '--download-only', 'install', ...packages);
  const archives = join(state, 'archives');
  return readdirSync(archives).flatMap((name) => (name.endsWith('.deb') ? [join(archives, name)] : []));
}

/** The programs are built for a newer C library, so they start through the loader that was unpacked with them. */
function launcher(usr, program) {
  const platform = readdirSync(join(usr, 'lib')).find((name) => name.endsWith('-linux-gnu'));
  const loader = readdirSync(join(usr, 'lib', platform)).find((name) => name.startsWith('ld-linux'));
  const libraries = [platform, 'mysql/private', 'mysql-router'].map((name) => `$usr/lib/${name}`).join(':');
  return `#!/bin/sh
usr=$(dirname "$(readlink -f "$0")")/../root/usr
exec "$usr/lib/${platform}/${loader}" --library-path "${libraries}" "$usr/${program}" "$@"
`;
}

/** Throws if it cannot. The launchers appear last and at once, so a fetch that is cut short counts as none. */
export function fetchFromUnstable(directory, packages, programs) {
  const state = mkdtempSync(join(tmpdir(), 'connsim-setup-'));
  const [root, draft] = ['root', 'draft'].map((name) => join(directory, name));
  try {
    const archives = download(state, packages);
    rmSync(directory, { recursive: true, force: true });
    mkdirSync(draft, { recursive: true });
    for (const archive of archives) output('dpkg-deb', '--extract', archive, root);
    for (const program of programs) {
      writeFileSync(join(draft, program.split('/')[1]), launcher(join(root, 'usr'), program), { mode: 0o755 });
    }
    renameSync(draft, join(directory, 'bin'));
  } finally {
    rmSync(state, { recursive: true, force: true });
  }
}

export const fetchMysql = () => fetchFromUnstable(FETCHED_MYSQL, PACKAGES, PROGRAMS);
