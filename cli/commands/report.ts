import { writeReport } from "../../dashboard/html.ts";
import type { Session } from "../session.ts";

export default async function report(
  session: Session,
  name: string,
  options: { out?: string },
): Promise<void> {
  const path = await writeReport(await session.open(name), options.out);
  session.terminal.result({ report: path }, () => [
    `Wrote ${path}. It opens in any browser, offline too.`,
  ]);
}
