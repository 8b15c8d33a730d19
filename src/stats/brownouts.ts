/** One shard's view of a brown-out, as an interval carries it. `availability/` decides what is one. */
export interface Brownout {
  /** The same in every report of it by one shard. */
  id: string;
  startMs: number;
  endMs: number;
  ongoing: boolean;
  scripts: string[];
  cause: string;
}
