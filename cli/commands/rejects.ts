import { rejectsByReason } from "../../lib/warehouse/rejects.ts";
import type { Session } from "../session.ts";
import { formatTable } from "../terminal.ts";

export default async function rejects(session: Session, name: string): Promise<void> {
  const groups = await rejectsByReason((await session.open(name)).warehouse);
  session.terminal.result(groups, () => {
    if (groups.length === 0) return ["There are no rejects."];
    const rows = groups.map(({ reason, count, samples: [sample] }) => ({
      rejected: count,
      reason,
      "for example": `${sample!.origin}${sample!.line ? `:${sample!.line}` : ""}${sample!.detail.slice(reason.length)}`,
    }));
    return [
      formatTable(rows),
      `To see them: ${session.command(`query ${name} "SELECT detail, raw FROM rejects"`)}\n` +
        `After changing a rule or a setting: ${session.command(`replay ${name}`)}`,
    ];
  });
}
