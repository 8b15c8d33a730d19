import assert from 'node:assert/strict';
import { ReplyReader } from '../../dist/db/wire/reply-reader.js';

/** What our reader makes of the bytes, cut at these places and passed through one reused buffer. */
export function read(bytes, cuts) {
  const reader = new ReplyReader();
  reader.expect(1);
  const edges = [...new Set([0, ...cuts, bytes.length])].sort((a, b) => a - b);
  for (let at = 1; at < edges.length; at++) {
    const chunk = Buffer.concat([bytes.subarray(edges[at - 1], edges[at]), Buffer.alloc(8, 0xfe)]);
    assert.equal(reader.feed(chunk, chunk.length - 8), at === edges.length - 1);
    chunk.fill(0xff);
  }
  return reader.error ? { code: reader.error.code, message: reader.error.message } : { rows: reader.rows };
}
