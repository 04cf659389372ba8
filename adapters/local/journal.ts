import type { Journal } from "../../lib/ports/journal.ts";
import { withLock } from "./lock.ts";
import { SqliteFile } from "./sqlite-file.ts";

const SCHEMA =
  "CREATE TABLE IF NOT EXISTS items (position INTEGER PRIMARY KEY AUTOINCREMENT, item TEXT NOT NULL)";
const ITEMS_PER_BATCH = 5000;

export class SqliteJournal implements Journal {
  readonly file: SqliteFile;

  constructor(path: string) {
    const remedy =
      "Move it away. It holds only the last seconds of /score, so send those records again.";
    this.file = new SqliteFile(path, { schema: SCHEMA, synced: true, remedy });
  }

  async append(items: readonly string[]): Promise<void> {
    const connection = await this.file.open();
    connection.inTransaction("IMMEDIATE", () => {
      // Only a row can move the position on, so an empty append leaves one that is passed over.
      for (const item of items.length > 0 ? items : [""])
        connection.statement("INSERT INTO items (item) VALUES (?)").run([item]);
    });
  }

  async drain(store: (items: string[]) => Promise<void>): Promise<void> {
    const connection = await this.file.openIfExists();
    if (!connection?.statement("SELECT 1 FROM items LIMIT 1").get([])) return;
    // It stops at what has come so far, or steady traffic would keep a command waiting for ever.
    const end = await this.position();
    const select = connection.statement(
      "SELECT position, item FROM items WHERE position <= ? ORDER BY position LIMIT ?",
    );
    await withLock(`${this.file.path}.drain.lock`, async () => {
      for (;;) {
        const rows = select.all([end, ITEMS_PER_BATCH]) as { position: number; item: string }[];
        if (rows.length === 0) return;
        const items = rows.map(({ item }) => item).filter((item) => item !== "");
        if (items.length > 0) await store(items);
        connection.statement("DELETE FROM items WHERE position <= ?").run([rows.at(-1)!.position]);
      }
    });
  }

  async position(): Promise<number> {
    const row = (await this.file.openIfExists())
      ?.statement("SELECT seq FROM sqlite_sequence")
      .get([]);
    return (row as { seq: number } | undefined)?.seq ?? 0;
  }
}
