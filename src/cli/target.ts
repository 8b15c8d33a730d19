import type { Invocation, Settings } from '../config/settings.js';
import { askPassword } from './inputs.js';

/** Does the work with settings that lead to a server: the configured one, or a demo server that lives that long. */
export async function withServer<T>(invocation: Invocation, work: (settings: Settings) => Promise<T>): Promise<T> {
  await askPassword(invocation);
  if (!invocation.settings.demo) return work(invocation.settings);
  const demo = new (await import('../demo/server.js')).DemoServer(invocation.settings);
  try {
    await demo.start();
    return await work(demo.settings);
  } finally {
    await demo.stop();
  }
}
