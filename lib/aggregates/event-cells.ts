/**
 * How events lie in a list of numbers. An event is a record, a request or both. Its cells lie side by side,
 * since an entity's events are far apart and each costs a read from memory.
 */
export const TIME = 0;
/** Where the entity's next event starts, or 0. */
export const NEXT = 1;
/** The sum of `ASKS` and `ADDS`, as far as the event does them. */
export const DOES = 2;
export const FIRST_MEMBER = 3;
// Each aggregate then has two cells.
/** What the event adds. Once the event has been run, what it sees. */
export const VALUE = 0;
/** When that became known, or NaN if the event adds nothing. */
export const KNOWN_AT = 1;
export const CELLS_PER_MEMBER = 2;

export const ASKS = 1;
export const ADDS = 2;

/** The values that are texts, by their cell, which then holds NaN as one for null does. */
export type CellTexts = Map<number, string>;
