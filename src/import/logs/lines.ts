import { access, constants, open } from 'node:fs/promises';
import { finished } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import iconv from 'iconv-lite';
import { badInput, codeOf, type Failure, messageOf, reasonOf } from '../../base/problem.js';
import { wideEncoding, withoutMark } from '../../base/text.js';
import { MEGABYTE } from '../../base/units.js';

export const MAX_STATEMENT_BYTES = MEGABYTE;
export const STANDARD_INPUT = '-';
const CHUNK_BYTES = 64 * 1024;
/** Smaller than `CHUNK_BYTES`, since compressed data may expand a thousandfold. */
const PACKED_CHUNK_BYTES = 8 * 1024;

/** Called with the progress so far. Reading waits for the call to finish. `size` is 0 for a pipe. */
export type OnProgress = (bytesRead: number, size: number) => Promise<void> | void;

/** `unterminated` is a last line with no line end, and `broken` an archive that ends early. */
export type Ending = 'whole' | 'unterminated' | 'broken';

/** Gives lines as `readLines` does. */
export type LineSource = (onLine: (line: string) => void, onProgress: OnProgress) => Promise<Ending>;

/**
 * Calls `onLine` for each line of a file, gzipped or not, until `enough` says so. A line has one character for each
 * byte, since a log mixes its clients' encodings with binary values. UTF-16 becomes UTF-8 first.
 */
export async function readLines(
  path: string,
  onLine: (line: string) => void,
  onProgress: OnProgress,
  enough = (): boolean => false,
): Promise<Ending> {
  let rest = '';
  let lineEnd = '\n';
  let toUtf8: ((bytes: Buffer) => Buffer) | undefined;
  const take = (bytes: Buffer): void => {
    const start = !toUtf8;
    toUtf8 ??= utf8Converter(bytes);
    const text = (start ? withoutMark(toUtf8(bytes)) : toUtf8(bytes)).toString('latin1');
    if (start && !text.includes('\n') && /\r./.test(text)) lineEnd = '\r';
    const lines = text.split(lineEnd);
    lines[0] = rest + lines[0];
    rest = lines.pop() as string;
    // Keep only the start and the end of an overlong line: enough to show that it is too long, and how it ends.
    if (rest.length > 3 * MAX_STATEMENT_BYTES) rest = rest.slice(0, 2 * MAX_STATEMENT_BYTES) + rest.slice(-1000);
    for (const line of lines) onLine(line);
  };
  let gzip: Gzip | undefined;
  let bytesRead = 0;
  for await (const { chunk, size } of chunksOf(path)) {
    if (bytesRead === 0 && chunk[0] === 0x1f && chunk[1] === 0x8b) gzip = new Gzip(path, take);
    for (let at = 0; at < chunk.length; ) {
      const piece = gzip ? chunk.subarray(at, at + PACKED_CHUNK_BYTES) : chunk;
      if (gzip) await gzip.write(piece);
      else take(piece);
      at += piece.length;
      bytesRead += piece.length;
      await onProgress(bytesRead, size);
    }
    if (enough()) break;
  }
  const whole = (await gzip?.end()) ?? true;
  if (rest !== '') onLine(rest);
  return !whole ? 'broken' : rest === '' ? 'whole' : 'unterminated';
}

function utf8Converter(start: Buffer): (bytes: Buffer) => Buffer {
  const encoding = wideEncoding(start);
  if (!encoding) return (bytes) => bytes;
  const decoder = iconv.getDecoder(encoding);
  return (bytes) => Buffer.from(decoder.write(bytes));
}

/** A copy that does not keep alive the whole chunk that the text was cut from. */
export function detached(bytes: string): string {
  return Buffer.from(bytes, 'latin1').toString('latin1');
}

async function* chunksOf(path: string): AsyncGenerator<{ chunk: Buffer; size: number }> {
  try {
    const file = path === STANDARD_INPUT ? undefined : await open(path);
    const size = (await file?.stat())?.size ?? 0;
    for await (const chunk of file?.createReadStream({ highWaterMark: CHUNK_BYTES }) ?? process.stdin)
      yield { chunk, size };
  } catch (error) {
    throw cannotRead(path, error);
  }
}

function cannotRead(path: string, error: unknown): Failure {
  return badInput(`cannot read ${path}: ${reasonOf(error)}`, "Name the log's file, and check its permissions.");
}

/** Throws if a log is missing or forbidden, without opening it. */
export async function checkReadable(paths: string[]): Promise<void> {
  for (const path of paths.filter((one) => one !== STANDARD_INPUT))
    await access(path, constants.R_OK).catch((error: unknown) => Promise.reject(cannotRead(path, error)));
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
