/** Where long work says how far it is, and what the user should know. */
export interface Reporter {
  progress: (text: string) => void;
  warn: (text: string) => void;
}

/** A reporter that also tells a person what has happened, as the local engine does. */
export interface Narrator extends Reporter {
  say(text: string): void;
  /** Reports a failure. Unlike a warning, it is shown each time. */
  complain(text: string): void;
}
