export class Rejection {
  /** The reason, with the value that caused it. */
  readonly detail: string;

  /** `reason` holds no value from the record, so that rejects group by it. */
  constructor(
    readonly reason: string,
    particulars?: string,
  ) {
    this.detail = particulars === undefined ? reason : `${reason} ${particulars}`;
  }
}
