import { constants, createHash, generateKeyPairSync, privateDecrypt, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';

const sha256 = (...parts) => createHash('sha256').update(Buffer.concat(parts)).digest();
const xor = (bytes, key) => Buffer.from(bytes.map((byte, at) => byte ^ key[at % key.length]));
const OK = Buffer.from([0, 0, 0, 2, 0, 0, 0]);
const DENIED = Buffer.concat([Buffer.from([0xff, 0x15, 0x04]), Buffer.from('#28000Access denied')]);

async function* packetsOf(socket) {
  let bytes = Buffer.alloc(0);
  for await (const chunk of socket) {
    bytes = Buffer.concat([bytes, chunk]);
    while (bytes.length >= 4 && bytes.length >= 4 + bytes.readUIntLE(0, 3)) {
      const end = 4 + bytes.readUIntLE(0, 3);
      yield { sequence: bytes[3], payload: bytes.subarray(4, end) };
      bytes = bytes.subarray(end);
    }
  }
}

/** The server's side of MySQL 8's caching_sha2_password login. Every command after it is answered with OK. */
export async function startMysql8(password) {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', {
    modulusLength: 2048,
    publicKeyEncoding: { type: 'spki', format: 'pem' },
  });
  const mock = { publicKey, cached: false, logins: [], commands: [] };

  async function converse(socket) {
    const packets = packetsOf(socket);
    let sequence = 0;
    const send = (payload) => {
      const header = Buffer.from([0, 0, 0, sequence++]);
      header.writeUIntLE(payload.length, 0, 3);
      socket.write(Buffer.concat([header, payload]));
    };
    const receive = async () => {
      const { value } = await packets.next();
      sequence = value.sequence + 1;
      return value.payload;
    };
    const nonce = Buffer.from(randomBytes(10).toString('hex'));
    // Every capability but TLS and compression, so also query attributes and the newer end packet.
    const greeting = [
      '\x0a8.4.0\0\x07\0\0\0',
      nonce.subarray(0, 8),
      '\0\xdf\xf7\xff\x02\0\xff\x0b\x15',
      Buffer.alloc(10),
      nonce.subarray(8),
      '\0caching_sha2_password\0',
    ];
    send(Buffer.concat(greeting.map((part) => Buffer.from(part, 'latin1'))));
    const response = await receive();
    mock.flags = response.readUInt32LE(0);
    const at = response.indexOf(0, 32) + 1;
    const once256 = sha256(Buffer.from(password));
    if (
      mock.cached &&
      response.subarray(at + 1, at + 1 + response[at]).equals(xor(once256, sha256(sha256(once256), nonce)))
    ) {
      mock.logins.push('fast');
      send(Buffer.from([1, 3]));
    } else {
      send(Buffer.from([1, 4]));
      let answer = await receive();
      if (answer.length === 1 && answer[0] === 2) {
        send(Buffer.from(`\x01${publicKey}`));
        answer = await receive();
      }
      const plain = xor(privateDecrypt({ key: privateKey, padding: constants.RSA_PKCS1_OAEP_PADDING }, answer), nonce);
      if (String(plain) !== `${password}\0`) return send(DENIED);
      mock.logins.push('full');
      mock.cached = true;
    }
    for (send(OK); ; send(OK)) {
      const command = await receive();
      if (command[0] === 1) return;
      mock.commands.push(command.toString('utf8', 1));
    }
  }

  const listener = createServer((socket) =>
    converse(socket.on('error', () => {}))
      .catch(() => {})
      .finally(() => socket.end()),
  );
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(mock, { flags: 0, port: listener.address().port, close: () => listener.close() });
}
