import { open } from 'node:fs/promises';
import { finished } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { badInput, codeOf, Failure, messageOf, reasonOf } from '../base/problem.js';
import { MEGABYTE } from '../base/units.js';

export const MAX_STATEMENT_BYTES = MEGABYTE;
const CHUNK_BYTES = 64 * 1024;

/** Hears how far the reading is. `size` is 0 for a pipe. */
export type OnProgress = (bytesRead: number, size: number) => void;

/**
 * Calls `onLine` for each line of a file, gzipped or not, and says whether the file was cut off. A line has one
 * character for each byte, since a log mixes its clients' encodings with binary values.
 */
export async function readLines(
  path: string,
  onLine: (line: string) => void,
  onProgress: OnProgress,
): Promise<boolean> {
  let rest = '';
  const take = (bytes: Buffer): void => {
    const lines = bytes.toString('latin1').split('\n');
    // Of an endless line, only enough is kept to show that it is too long.
    lines[0] = rest.length > 2 * MAX_STATEMENT_BYTES ? rest : rest + lines[0];
    rest = lines.pop() as string;
    for (const line of lines) onLine(line);
  };
  let gzip: Gzip | undefined;
  let first = true;
  for await (const chunk of chunksOf(path, onProgress)) {
    if (first && chunk[0] === 0x1f && chunk[1] === 0x8b) gzip = new Gzip(path, take);
    first = false;
    if (gzip) await gzip.write(chunk);
    else take(chunk);
  }
  const whole = (await gzip?.end()) ?? true;
  if (rest !== '') onLine(rest);
  return !whole || rest !== '';
}

/** A copy that does not keep alive the whole chunk that the text was cut from. */
export function detached(bytes: string): string {
  return Buffer.from(bytes, 'latin1').toString('latin1');
}

async function* chunksOf(path: string, onProgress: OnProgress): AsyncGenerator<Buffer> {
  try {
    const file = await open(path);
    const { size } = await file.stat();
    let bytesRead = 0;
    for await (const chunk of file.createReadStream({ highWaterMark: CHUNK_BYTES })) {
      yield chunk;
      bytesRead += chunk.length;
      onProgress(bytesRead, size);
    }
  } catch (error) {
    if (error instanceof Failure) throw error;
    throw badInput(`cannot read ${path}: ${reasonOf(error)}`, "Name the log's file, and check its permissions.");
  }
}

/** Fed chunk by chunk, because a pipeline throws away what it has unpacked when the archive ends early. */
class Gzip {
  private readonly stream = createGunzip({ chunkSize: CHUNK_BYTES });
  private readonly failure: Promise<unknown>;
  private wake = (): void => {};

  constructor(
    private readonly path: string,
    take: (bytes: Buffer) => void,
  ) {
    this.failure = finished(this.stream).catch((error) => error);
    this.stream.on('close', () => this.wake());
    this.stream.on('data', (bytes) => {
      try {
        take(bytes);
      } catch (error) {
        this.stream.destroy(error as Error);
      }
    });
  }

  async write(chunk: Buffer): Promise<void> {
    await new Promise<void>((resolve) => {
      this.wake = resolve;
      this.stream.write(chunk, () => resolve());
    });
    if (this.stream.errored) await this.end();
  }

  /** Says whether the archive was whole. */
  async end(): Promise<boolean> {
    this.stream.end();
    const error = await this.failure;
    if (!error || codeOf(error) === 'Z_BUF_ERROR') return !error;
    if (!codeOf(error)?.startsWith('Z_')) throw error;
    throw badInput(`${this.path} is a damaged gzip file: ${messageOf(error)}`, 'Copy or compress the log again.');
  }
}
