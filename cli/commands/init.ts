import { listOf } from "../../lib/util/wording.ts";
import { initProject } from "../../project/init.ts";
import type { Session } from "../session.ts";

export default async function init(session: Session): Promise<void> {
  const { written, kept, added } = await initProject();
  session.terminal.result({ written, kept, added }, () => [
    written.length > 0 && `Wrote ${listOf(written, "and")}.`,
    kept.length > 0 &&
      `Left ${listOf(kept, "and")} as ${kept.length === 1 ? "it was" : "they were"}.`,
    added.length > 0 &&
      `Added ${listOf(added, "and")} to package.json. Run npm install before pulumi up.`,
    `Next: ${session.command("new NAME --from FILE --label COLUMN")}`,
  ]);
}
