// Plays the kubelet's part: the image, the volumes with their owners and modes, and the container's user.
import { execFileSync } from 'node:child_process';
import { chmodSync, chownSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { ROOT } from '../../scripts/tools.js';
import { folder, writeFiles } from './scratch.js';

/** Only root can hand out files and start a process as another user. Anyone else stands in for both. */
const IS_ROOT = process.getuid() === 0;

export function userOf({ runAsUser, runAsGroup }) {
  return IS_ROOT ? { uid: runAsUser, gid: runAsGroup } : {};
}

/** A directory that any user can reach. */
export function openFolder() {
  const directory = folder();
  chmodSync(dirname(directory), 0o711);
  chmodSync(directory, 0o755);
  return directory;
}

/** Node and the package as the image has them, since the clone may lie where only its owner can look. Gives the PATH. */
export function buildImage() {
  const image = openFolder();
  const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'));
  const modules = Object.keys(packages).filter(
    (path) => /^node_modules\/(@[^/]+\/)?[^/]+$/.test(path) && !packages[path].dev,
  );
  execFileSync('cp', ['-RL', '--parents', 'bin', 'dist', 'package.json', ...modules, image], { cwd: ROOT });
  execFileSync('cp', [process.execPath, join(image, 'bin/node')]);
  execFileSync('chmod', ['-R', 'a+rX', image]);
  symlinkSync('connsim.js', join(image, 'bin/connsim'));
  return join(image, 'bin');
}

/** Root's, with the mode given, and with `fsGroup` as its group and that of all that is made in it. */
export function volume(path, mode, fsGroup) {
  mkdirSync(path, { recursive: true });
  if (IS_ROOT) chownSync(path, 0, fsGroup ?? 0);
  chmodSync(path, fsGroup === undefined ? mode : mode | 0o2000);
  return path;
}

/** A ConfigMap's volume: each file is a link through `..data`, which is a link to a directory beside it. */
export function project(directory, files) {
  const version = writeFiles(join(directory, '..2030_01_31_14_00_00.1'), files);
  execFileSync('chmod', ['-R', 'u=rwX,go=rX', directory]);
  symlinkSync(relative(directory, version), join(directory, '..data'));
  for (const name of Object.keys(files)) symlinkSync(`..data/${name}`, join(directory, name));
}
