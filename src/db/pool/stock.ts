import genericPool from 'generic-pool';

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
}

export interface Stock<T> extends genericPool.Pool<T> {
  /** It keeps `min` resources, making those that it lacks, and never has more than `max`. */
  setSize(min: number, max: number): void;
  /** Destroys the idle resources that are not valid, now and not at the next turn of a timer. */
  evictInvalid(): void;
}

/** A generic-pool that validates what it lends, with the two calls that it lacks. */
export function createStock<T>(
  factory: { create(): Promise<T>; destroy(resource: T): Promise<void>; validate(resource: T): boolean },
  fifo: boolean,
): Stock<T> {
  const options = { fifo, testOnBorrow: true, numTestsPerEvictionRun: Number.MAX_SAFE_INTEGER };
  // It takes a plain answer from `validate` as well as a promise.
  const pool = genericPool.createPool(factory as unknown as genericPool.Factory<T>, options);
  const internals = pool as unknown as Internals;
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
