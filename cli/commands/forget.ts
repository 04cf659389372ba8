import { join } from "node:path";
import { Condition } from "../../dataflow/forget/condition.ts";
import { forgetLocally } from "../../engine/forget-locally.ts";
import { sum } from "../../lib/util/statistics.ts";
import { listOf } from "../../lib/util/wording.ts";
import type { Session } from "../session.ts";
import { shellWord } from "../shell.ts";
import { formatTable } from "../terminal.ts";

export default async function forget(
  session: Session,
  name: string,
  { where, yes = false }: { where: string; yes?: boolean },
): Promise<void> {
  const services = await session.openLocal(name);
  const condition = await Condition.checked(services, where);
  const { records, rejects, conflicts, messages, versions, loadedFiles, unloadedFiles } =
    await forgetLocally(services, condition, yes);
  const counts = {
    records: records.size,
    rejects: rejects.length,
    conflicts: conflicts.length,
    messages,
  };
  const learnt = versions.map(({ version }) => version);
  const folders = versions.map(({ folder }) => join(services.folder, "models", folder));
  const isEmpty = sum([...Object.values(counts), loadedFiles.length]) === 0;
  session.terminal.result(
    { ...counts, removed: yes, versions: learnt, loadedFiles, unloadedFiles },
    () => [
      `${yes ? "Removed" : "These match"}:\n${formatTable([counts])}`,
      loadedFiles.length > 0 &&
        `These loaded inbox files hold matching rows, and ${yes ? "were" : "would be"} deleted. Their other rows stay stored.\n${loadedFiles.join("\n")}`,
      unloadedFiles.length > 0 &&
        `These inbox files hold matching rows and are not loaded. Mend or remove them yourself.\n${unloadedFiles.join("\n")}`,
      learnt.length > 0 &&
        `${listOf(learnt, "and")} learnt from these records, and may keep values of their categories. To replace ${learnt.length === 1 ? "it" : "them"} once the records are gone, ` +
          `run ${session.command(`train ${name}`)}, promote the new version, and delete:\n${folders.join("\n")}`,
      !yes &&
        !isEmpty &&
        `Nothing was removed. To remove them for good: ${session.command(`forget ${name} --where ${shellWord(where)} --yes`)}`,
    ],
  );
}
