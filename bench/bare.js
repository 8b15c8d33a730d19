// node bare.js PORT PASSWORD CONNECTIONS: the least that Node can do for a point select. It uses connsim's sockets, and reads no reply.
import { Login } from '../dist/db/connect/login.js';
import { queryCommand } from '../dist/db/wire/commands.js';
import { Link } from '../dist/db/wire/link.js';

const [port, password, connections] = process.argv.slice(2);
const endpoint = { name: 'bench', host: '127.0.0.1', port: Number(port) };
const login = new Login({ user: 'app', database: 'test' });
const command = Buffer.from(queryCommand('SELECT c FROM sbtest1 WHERE id=00000'));

for (let left = Number(connections); left > 0; left--) {
  const link = new Link(endpoint);
  const send = () => {
    for (let at = command.length - 5; at < command.length; at++) command[at] = 48 + Math.random() * 10;
    link.write(command);
  };
  link.takeOver((await login.perform(link, endpoint, password)).driver, { receive: send });
  send();
}
console.log('connected');
