import { predictFile } from "../../dataflow/batch/score-file.ts";
import { predictWindows } from "../../dataflow/batch/score-windows.ts";
import { withVersion } from "../../lib/models/versions.ts";
import { requireChampion } from "../../lib/rollout/in-service.ts";
import { eachFile } from "../each-file.ts";
import type { Session } from "../session.ts";

export default async function predict(
  session: Session,
  name: string,
  source: string,
): Promise<void> {
  const services = await session.open(name);
  const { terminal } = session;
  await withVersion(services, await requireChampion(services), (predictor) =>
    eachFile(session, [source], (file) =>
      (services.workload.reducer ? predictWindows : predictFile)(
        { ...services, predictor, reporter: terminal },
        file,
        (answers) => terminal.jsonLines(answers),
      ),
    ),
  );
}
