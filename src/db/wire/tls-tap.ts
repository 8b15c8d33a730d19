import type { Socket } from 'node:net';

/** The parts of a TLS socket that Node does not publish. */
interface Inside {
  _handle?: { useUserBuffer?(buffer: Buffer): void } | null;
  [field: symbol]: unknown;
}

/**
 * Has a TLS socket read into one buffer, as `onread` does for a plain one. Node ignores that option for TLS that is
 * laid over an open socket, and makes a new buffer and a stream event of each reply. Says whether this Node has the
 * parts; if not, or if one day it should pass them over, the bytes still come as `data` events.
 */
export function readInto(socket: Socket, buffer: Buffer, onRead: (size: number) => boolean): boolean {
  const inside = socket as unknown as Inside;
  const fields = Object.getOwnPropertySymbols(socket);
  const [bufferField, callbackField] = ['kBuffer', 'kBufferCb'].map((name) =>
    fields.find(({ description }) => description === name),
  );
  if (!bufferField || !callbackField || typeof inside._handle?.useUserBuffer !== 'function') return false;
  inside[bufferField] = buffer;
  inside[callbackField] = onRead;
  inside._handle.useUserBuffer(buffer);
  return true;
}
