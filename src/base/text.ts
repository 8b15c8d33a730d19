import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import iconv from 'iconv-lite';
import { EXIT, Failure, type Problem, reasonOf } from './problem.js';
import { MEGABYTE } from './units.js';

export interface Text {
  /** Without a byte-order mark. */
  text: string;
  /** `windows-1252` is an assumption: it stands for any bytes that are not Unicode. */
  encoding: 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32le' | 'utf-32be' | 'windows-1252';
}

export function readBytes(path: string, limitBytes: number): Buffer {
  let problem: Problem;
  try {
    const stat = statSync(path);
    if (stat.size <= limitBytes && !stat.isCharacterDevice()) return readFileSync(path);
    problem = stat.isCharacterDevice()
      ? { message: 'this is a device, not a file' }
      : {
          message: `this file has ${Math.ceil(stat.size / MEGABYTE)} MB, and the limit is ${limitBytes / MEGABYTE} MB`,
          hint: 'Check that it is the right file, or split it.',
        };
  } catch (error) {
    problem = { message: `cannot read this file: ${reasonOf(error)}`, hint: 'Check its name and its permissions.' };
  }
  throw new Failure(EXIT.badInput, [{ ...problem, where: path }]);
}

/** The one place where the bytes of a user's file become text. */
export function decodeText(bytes: Buffer): Text {
  const encoding = wideEncoding(bytes) ?? (isUtf8(bytes) ? 'utf-8' : 'windows-1252');
  const marked = bytes.toString('hex', 0, 3) === 'efbbbf';
  const body = marked ? bytes.subarray(3) : bytes;
  const text = encoding === 'utf-8' ? body.toString() : iconv.decode(body, encoding);
  // `cat a b` leaves a second mark at the start of a line.
  return { text: text.includes('\uFEFF') ? text.replace(/^\uFEFF+/gm, '') : text, encoding };
}

export function assumedEncoding(where: string): Problem {
  return { where, message: 'this file is not UTF-8, so it was read as Windows-1252', hint: 'Save it as UTF-8.' };
}

/** LF for CRLF, and for a lone CR in a file that has no other line ends. */
export function unixLines(text: string): string {
  if (!text.includes('\r')) return text;
  return text.includes('\n') ? text.replaceAll('\r\n', '\n') : text.replaceAll('\r', '\n');
}

function wideEncoding(bytes: Buffer): Text['encoding'] | undefined {
  const head = bytes.toString('hex', 0, 4);
  if (head === 'fffe0000') return 'utf-32le';
  if (head === '0000feff') return 'utf-32be';
  // With no mark, two Latin characters give UTF-16 away by their zero bytes.
  if (/^fffe|^((?!00)..00){2}/.test(head)) return 'utf-16le';
  if (/^feff|^(00(?!00)..){2}/.test(head)) return 'utf-16be';
  return undefined;
}
