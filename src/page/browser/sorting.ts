const SECONDS_IN: Record<string, number> = { ms: 0.001, s: 1 };

/** The figure that a cell such as `1,200` or `2.5 ms` shows, or NaN. */
function figureIn(text: string): number {
  const [, digits, unit = 's'] = /^([\d,.]+)(?: (ms|s))?$/.exec(text) ?? [];
  return text === '-' ? -1 : Number(digits?.replaceAll(',', '')) * (SECONDS_IN[unit] as number);
}

function sortBy(head: HTMLTableCellElement, order: string): void {
  const body = head.closest('table')?.tBodies[0] as HTMLTableSectionElement;
  const text = (row: HTMLTableRowElement): string => row.cells[head.cellIndex]?.textContent ?? '';
  const rising = (a: HTMLTableRowElement, b: HTMLTableRowElement): number =>
    figureIn(text(a)) - figureIn(text(b)) || text(a).localeCompare(text(b), 'en', { numeric: true });
  // What a row opens into follows it.
  const withInner = (row: Element): Element[] =>
    row.nextElementSibling?.matches('.inner') ? [row, row.nextElementSibling] : [row];
  const rows = Array.from(body.rows).filter((row) => !row.matches('.inner'));
  body.append(...rows.sort((a, b) => (order === 'ascending' ? rising(a, b) : rising(b, a))).flatMap(withInner));
  for (const other of Array.from(head.parentElement?.children ?? [])) other.removeAttribute('aria-sort');
  head.setAttribute('aria-sort', order);
}

/** A fold's own words change with the number of its rows. */
const nameOf = (details: Element): string | null => (details.matches('.fold > *') ? 'fold' : details.textContent);

/** Lets `replace` write a table anew, and gives it the order, the open rows and the focus that it had. */
export function keepingOrder(place: HTMLElement, replace: () => void): void {
  const sorted = place.querySelector('th[aria-sort]');
  const focused = place.querySelector('th:focus-within');
  const opened = new Set(Array.from(place.querySelectorAll('details[open]'), nameOf));
  const atHand = place.querySelector('details:focus-within');
  replace();
  for (const details of Array.from(place.querySelectorAll('details'))) {
    details.open = opened.has(nameOf(details));
    if (atHand && nameOf(atHand) === nameOf(details)) details.querySelector('summary')?.focus({ preventScroll: true });
  }
  const sameAs = (old: Element | null): HTMLTableCellElement | undefined =>
    Array.from(place.querySelectorAll('th')).find((head) => head.textContent === old?.textContent);
  const head = sameAs(sorted);
  if (head) sortBy(head, sorted?.getAttribute('aria-sort') ?? '');
  sameAs(focused)?.querySelector('button')?.focus({ preventScroll: true });
}

// Figures come largest first, and words from A.
document.addEventListener('click', ({ target }) => {
  const head = (target as Element).closest('th button')?.closest('th');
  if (!head) return;
  const now = head.getAttribute('aria-sort') ?? (head.className === 'words' ? 'descending' : 'ascending');
  sortBy(head, now === 'ascending' ? 'descending' : 'ascending');
});
