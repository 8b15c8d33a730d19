import type { FastifyInstance } from 'fastify';
import type { Run } from '../engine/run.js';
import { METRICS_CONTENT_TYPE } from '../output/metrics.js';

/** What the routes show and steer. */
export interface Subject {
  run: Run;
  metrics(): Promise<string>;
  stop(by: string): void;
  /** The final summary, once there is one. */
  result: Promise<unknown>;
}

export function addRoutes(app: FastifyInstance, subject: Subject): void {
  const { run } = subject;

  app.get('/healthz', async () => 'ok\n');

  app.get('/metrics', async (_request, reply) => reply.type(METRICS_CONTENT_TYPE).send(await subject.metrics()));

  app.get('/status', async () => {
    await run.refresh();
    return run.status();
  });

  app.post<{ Querystring: { wait?: string } }>('/stop', async (request, reply) => {
    subject.stop('POST /stop');
    return request.query.wait === 'true' ? subject.result : reply.code(202).send({ state: run.state });
  });
}
