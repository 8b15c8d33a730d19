export interface Queued<T> {
  previous: T | undefined;
  next: T | undefined;
}

/**
 * A first-in, first-out list whose items hold their own links, so that adding and removing anywhere costs the
 * same at any length and allocates nothing. An item is in one queue at a time.
 */
export class Queue<T extends Queued<T>> {
  first: T | undefined;
  length = 0;
  private last: T | undefined;

  push(item: T): void {
    item.previous = this.last;
    if (this.last) this.last.next = item;
    else this.first = item;
    this.last = item;
    this.length++;
  }

  shift(): T | undefined {
    const item = this.first;
    if (item) this.remove(item);
    return item;
  }

  /** Says whether the item was there. */
  remove(item: T): boolean {
    if (item.previous) item.previous.next = item.next;
    else if (this.first === item) this.first = item.next;
    else return false;
    if (item.next) item.next.previous = item.previous;
    else this.last = item.previous;
    item.previous = undefined;
    item.next = undefined;
    this.length--;
    return true;
  }
}
