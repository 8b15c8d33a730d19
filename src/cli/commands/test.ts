import { EXIT, oneLine, problemsOf } from '../../base/problem.js';
import { connectOnce } from '../../db/connect/explain.js';
import type { Command } from '../inputs.js';
import { withServer } from '../target.js';

/** `--test` and `--version`, which differ only in whether a missing server is a failure. */
export const test: Command = async (invocation, terminal) => {
  try {
    await withServer(invocation, async (settings) => {
      const connection = await connectOnce(settings);
      terminal.result(`server ${oneLine(connection.version)} at ${connection.endpoint.name}`);
      await connection.close();
    });
  } catch (error) {
    if (invocation.settings.test) throw error;
    for (const { message } of problemsOf(error)) terminal.warn({ message });
  }
  return EXIT.ok;
};
