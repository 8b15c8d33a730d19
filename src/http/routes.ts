import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { badInput, messageOf } from '../base/problem.js';
import type { Run } from '../engine/run.js';
import { METRICS_CONTENT_TYPE } from '../output/metrics.js';
import { encodeInterval } from '../results/format.js';
import { LiveView } from './live-view.js';

/** What the routes show and steer. */
export interface Subject {
  run: Run;
  metrics(): Promise<Buffer>;
  stop(by: string): void;
  /** The final summary, once there is one. */
  result: Promise<object>;
}

type Query = { Querystring: { wait?: string; totals?: string } };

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
  const withTotals = (answer: object, { query }: FastifyRequest<Query>): object =>
    query.totals === 'true'
      ? { ...answer, seed: run.settings.seed, totals: encodeInterval(run.totals.measured, false) }
      : answer;
  const status = async (request: FastifyRequest<Query>): Promise<object> => {
    await run.refresh();
    return withTotals(run.status(), request);
  };
  const notNow = (reply: FastifyReply): FastifyReply => reply.code(409).send({ error: `the run is ${run.state}` });

  app.get('/healthz', async () => 'ok\n');

  app.get('/metrics', async (_request, reply) => reply.type(METRICS_CONTENT_TYPE).send(await subject.metrics()));

  app.get<Query>('/status', status);

  app.post<Query>('/stop', async (request, reply) => {
    subject.stop('POST /stop');
    return request.query.wait === 'true'
      ? withTotals(await subject.result, request)
      : reply.code(202).send({ state: run.state });
  });

  app.patch<Query>('/settings', async (request, reply) => {
    if (!run.steerable) return notNow(reply);
    run.change(parseBody(request.body));
    return status(request);
  });

  app.post<Query>('/reload', async (request, reply) => {
    if (!run.steerable) return notNow(reply);
    await run.reload();
    return status(request);
  });

  app.get('/', async (_request, reply) => {
    const { html, policy } = (await import('../output/html/live-page.js')).livePage();
    return reply
      .type('text/html; charset=utf-8')
      .header('content-security-policy', `${policy}; frame-ancestors 'none'`)
      .send(html);
  });

  app.get<Query>('/live', async (request) => {
    await (request.query.wait === 'true' ? subject.result : run.refresh());
    return view.snapshot();
  });
}
