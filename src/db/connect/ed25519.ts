import { createHash } from 'node:crypto';
import { ed25519 } from '@noble/curves/ed25519.js';
import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js';

const { BASE, Fn } = ed25519.Point;

function sha512(...parts: Uint8Array[]): Buffer {
  return createHash('sha512').update(Buffer.concat(parts)).digest();
}

/**
 * MariaDB's ed25519 login: the signature of RFC 8032, with the password in the place of the 32-byte secret key.
 * Libraries insist on that length, so the steps are spelled out.
 */
export function signChallenge(password: string, challenge: Buffer): Buffer {
  const digest = sha512(Buffer.from(password));
  (digest[0] as number) &= 248;
  digest[31] = ((digest[31] as number) & 63) | 64;
  const secret = Fn.create(bytesToNumberLE(digest.subarray(0, 32)));
  const nonce = Fn.create(bytesToNumberLE(sha512(digest.subarray(32), challenge)));
  const commitment = BASE.multiply(nonce).toBytes();
  const hash = bytesToNumberLE(sha512(commitment, BASE.multiply(secret).toBytes(), challenge));
  return Buffer.concat([commitment, numberToBytesLE(Fn.create(nonce + hash * secret), 32)]);
}
