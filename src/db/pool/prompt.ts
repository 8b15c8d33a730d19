/**
 * A promise that runs its callbacks at once, for generic-pool's `Promise` option. With it a loan is complete when
 * `acquire` returns, so a script is sent in the turn in which it comes due. Nothing in our pool rejects, so this cannot.
 */
export class Prompt<T> {
  value: T | undefined;
  private settled = false;
  private waiting: ((value: T) => void) | undefined;

  constructor(executor?: (resolve: (value: T) => void) => void) {
    executor?.((value) => this.settle(value));
  }

  static resolve<T>(value: T | Prompt<T>): Prompt<T> {
    if (value instanceof Prompt) return value;
    const prompt = new Prompt<T>();
    prompt.settle(value);
    return prompt;
  }

  // biome-ignore lint/suspicious/noThenProperty: it stands in for a promise
  then<U>(next: (value: T) => U | Prompt<U>): Prompt<U> {
    if (this.settled) return Prompt.resolve(next(this.value as T));
    const earlier = this.waiting;
    return new Prompt<U>((resolve) => {
      this.waiting = (value) => {
        earlier?.(value);
        Prompt.resolve(next(value)).then(resolve);
      };
    });
  }

  catch(): this {
    return this;
  }

  private settle(value: T): void {
    this.settled = true;
    this.value = value;
    this.waiting?.(value);
  }
}
