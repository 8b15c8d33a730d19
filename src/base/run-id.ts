import { randomBytes } from 'node:crypto';

/** Sorts by time, and is unique across machines that start together. */
export function newRunId(): string {
  return `${new Date()
    .toISOString()
    .replace(/[-:]|\..*/g, '')
    .replace('T', '-')}-${randomBytes(3).toString('hex')}`;
}
