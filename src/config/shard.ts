import { badInput } from '../base/problem.js';
import type { Kind } from './kinds.js';

export interface ShardPlace {
  index: number;
  count: number;
}

export const shardKind: Kind<ShardPlace | 'auto'> = {
  placeholder: 'I/N|auto',
  parse(value) {
    if (value.toLowerCase() === 'auto') return 'auto';
    const [index, count] = (/^(\d{1,6})\/(\d{1,6})$/.exec(value) ?? []).slice(1).map(Number);
    if (index === undefined || count === undefined || index >= count) {
      throw badInput(`'${value}' is no shard`, 'Shards count from 0: three of them are 0/3, 1/3 and 2/3.');
    }
    return { index, count };
  },
};

export interface Placement {
  shard: ShardPlace;
  /** The same for all tasks of the job. */
  seed: string | undefined;
  /** This task's number among those on its machine. */
  neighbour: number;
}

/** What Slurm or an indexed Kubernetes Job says of this process. */
export function placementFrom(env: NodeJS.ProcessEnv): Placement {
  const place = (index: unknown, count: unknown): ShardPlace =>
    shardKind.parse(`${index}/${count}`, undefined) as ShardPlace;
  if (env.JOB_COMPLETION_INDEX !== undefined) {
    if (!env.CONNSIM_SHARDS) {
      throw badInput(
        'Kubernetes does not tell a pod how many there are',
        "Set CONNSIM_SHARDS to the Job's completions.",
      );
    }
    // An indexed Job names its pods' hosts JOB-INDEX.
    const seed = env.CONNSIM_JOB_ID || /^(.+)-\d+$/.exec(env.HOSTNAME ?? '')?.[1];
    return { shard: place(env.JOB_COMPLETION_INDEX, env.CONNSIM_SHARDS), seed, neighbour: 0 };
  }
  const tasks = env.SLURM_STEP_NUM_TASKS ?? env.SLURM_NTASKS;
  if (env.SLURM_ARRAY_TASK_COUNT && Number(tasks ?? 1) === 1) {
    const index =
      (Number(env.SLURM_ARRAY_TASK_ID) - Number(env.SLURM_ARRAY_TASK_MIN ?? 0)) /
      Number(env.SLURM_ARRAY_TASK_STEP ?? 1);
    return { shard: place(index, env.SLURM_ARRAY_TASK_COUNT), seed: env.SLURM_ARRAY_JOB_ID, neighbour: index };
  }
  if (env.SLURM_PROCID === undefined || !tasks) {
    throw badInput(
      'this is neither a Slurm task nor a pod of an indexed Job',
      'Start it with srun, or give --shard=I/N.',
    );
  }
  return { shard: place(env.SLURM_PROCID, tasks), seed: env.SLURM_JOB_ID, neighbour: Number(env.SLURM_LOCALID ?? 0) };
}
