import { createRequire } from 'node:module';
import genericPool from 'generic-pool';
import { Prompt } from './prompt.js';

interface Link {
  prev: Link | null;
}

/** The parts of generic-pool that it does not publish. They are why its version is pinned. */
interface Internals {
  _config: { min: number; max: number };
  _ensureMinimum(): void;
  _evict(): void;
  _evictor: { evict(config: unknown, resource: { obj: unknown }): boolean };
  _evictionIterator: { _cursor: Link | null; remove(): void; reset(): void };
  _resourceLoans: object;
  _testOnBorrowResources: object;
  _validationOperations: object;
  _trackOperation(operation: Promise<unknown>, among: object): Promise<unknown>;
}

/** A resource has room for generic-pool's note of its loan. */
interface Lendable {
  loan: unknown;
}

/**
 * With each loan generic-pool adds to and deletes from three hash tables, which V8 then rebuilds, and the old tables
 * reach the old generation. That cost a tenth of a paced script's processor time. These keep the same facts.
 */
function lightenLoans(internals: Internals): void {
  internals._resourceLoans = {
    get: ({ loan }: Lendable) => loan,
    has: ({ loan }: Lendable) => loan !== undefined,
    set(resource: Lendable, loan: unknown): void {
      resource.loan = loan;
    },
    delete(resource: Lendable): void {
      resource.loan = undefined;
    },
  };
  const inTest: { size: number; add(): void; delete(): void } = {
    size: 0,
    add: () => inTest.size++,
    delete: () => inTest.size--,
  };
  internals._testOnBorrowResources = inTest;
  // Nothing reads the set of validations.
  const track = internals._trackOperation.bind(internals);
  internals._trackOperation = (operation, among) =>
    among === internals._validationOperations ? operation : track(operation, among);
}

/** generic-pool reads the date three times for each loan, for an evictor that is not used here. */
const PooledResource = createRequire(import.meta.url)('generic-pool/lib/PooledResource.js') as { prototype: object };
for (const [step, state] of Object.entries({ allocate: 'ALLOCATED', deallocate: 'IDLE', idle: 'IDLE' })) {
  Reflect.set(PooledResource.prototype, step, function (this: { state: string }) {
    this.state = state;
  });
}

export interface Stock<T> extends genericPool.Pool<T> {
  /** An idle resource that is valid, of which there must be one. */
  lend(): T;
  /** It keeps `min` resources, making those that it lacks, and never has more than `max`. */
  setSize(min: number, max: number): void;
  /** Destroys the idle resources that are not valid, now and not at the next turn of a timer. */
  evictInvalid(): void;
}

/** A generic-pool that validates what it lends, with the calls that it lacks. */
export function createStock<T extends Lendable>(
  factory: { create(deliver: (resource: T) => void): void; destroy(resource: T): void; validate(resource: T): boolean },
  fifo: boolean,
): Stock<T> {
  const options = { fifo, testOnBorrow: true, numTestsPerEvictionRun: Number.MAX_SAFE_INTEGER, Promise: Prompt };
  // It takes plain answers from a factory as well as promises.
  const calls = { ...factory, create: () => new Prompt(factory.create) };
  const pool = genericPool.createPool(calls as unknown as genericPool.Factory<T>, options);
  const internals = pool as unknown as Internals;
  lightenLoans(internals);
  internals._evictor = { evict: (_, { obj }) => !factory.validate(obj as T) };
  // After each removal it would start again at the head, and so never reach the tail in one run.
  const iterator = internals._evictionIterator;
  const { remove } = iterator;
  iterator.remove = () => {
    const before = iterator._cursor?.prev;
    remove.call(iterator);
    if (before) iterator._cursor = before;
    else iterator.reset();
  };
  return Object.assign(pool, {
    lend: () => (pool.acquire() as unknown as Prompt<T>).value as T,
    setSize(min: number, max: number): void {
      Object.assign(internals._config, { min, max });
      internals._ensureMinimum();
    },
    evictInvalid(): void {
      iterator.reset();
      internals._evict();
    },
  });
}
