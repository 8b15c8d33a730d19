import type { FastifyInstance, FastifyReply } from 'fastify';
import { badInput, messageOf } from '../base/problem.js';
import type { Run } from '../engine/run.js';
import { METRICS_CONTENT_TYPE } from '../output/metrics.js';
import { LiveView } from './live-view.js';

/** What the routes show and steer. */
export interface Subject {
  run: Run;
  metrics(): Promise<string>;
  stop(by: string): void;
  /** The final summary, once there is one. */
  result: Promise<unknown>;
}

type Waiting = { Querystring: { wait?: string } };

function parseBody(body: unknown): unknown {
  try {
    return JSON.parse(String(body ?? ''));
  } catch (error) {
    throw badInput(`the body is not JSON: ${messageOf(error)}`, 'Send something like {"qpm_low": 600}.');
  }
}

export function addRoutes(app: FastifyInstance, subject: Subject): void {
  const { run } = subject;
  const view = new LiveView(run);
  const status = async (): Promise<unknown> => {
    await run.refresh();
    return run.status();
  };
  const notNow = (reply: FastifyReply): FastifyReply => reply.code(409).send({ error: `the run is ${run.state}` });

  app.get('/healthz', async () => 'ok\n');

  app.get('/metrics', async (_request, reply) => reply.type(METRICS_CONTENT_TYPE).send(await subject.metrics()));

  app.get('/status', status);

  app.post<Waiting>('/stop', async (request, reply) => {
    subject.stop('POST /stop');
    return request.query.wait === 'true' ? subject.result : reply.code(202).send({ state: run.state });
  });

  app.patch('/settings', async (request, reply) => {
    if (!run.steerable) return notNow(reply);
    run.change(parseBody(request.body));
    return status();
  });

  app.post('/reload', async (_request, reply) => {
    if (!run.steerable) return notNow(reply);
    await run.reload();
    return status();
  });

  app.get('/', async (_request, reply) => {
    const { html, policy } = (await import('../output/html/live-page.js')).livePage();
    return reply
      .type('text/html; charset=utf-8')
      .header('content-security-policy', `${policy}; frame-ancestors 'none'`)
      .send(html);
  });

  app.get<Waiting>('/live', async (request) => {
    await (request.query.wait === 'true' ? subject.result : run.refresh());
    return view.snapshot();
  });
}
