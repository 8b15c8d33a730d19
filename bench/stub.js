// node stub.js PORT SERVER_PORT PROCESSES: answers `DO 42` itself, and passes all else to a real server.
import cluster from 'node:cluster';
import { writeSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { readInto } from '../dist/db/wire/tls-tap.js';

const [port, serverPort, processes] = process.argv.slice(2).map(Number);
const OK = Buffer.from([7, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0]);
const ASKED = Buffer.from('O 42').readUInt32LE();
const incoming = Buffer.alloc(64 * 1024);

function serve(client) {
  const server = connect(serverPort, '127.0.0.1');
  const { fd } = client._handle;
  readInto(client, incoming, (size) => {
    if (size === 10 && incoming.readUInt32LE(6) === ASKED) writeSync(fd, OK);
    else server.write(Buffer.from(incoming.subarray(0, size)));
    return true;
  });
  server.on('error', () => {}).pipe(client);
  client.on('error', () => {}).on('close', () => server.destroy());
}

if (cluster.isPrimary) {
  let listening = 0;
  for (let left = processes; left > 0; left--)
    cluster.fork().on('listening', () => ++listening === processes && console.log('ready'));
} else createServer({ noDelay: true }, serve).listen(port, '127.0.0.1');
