import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import { DEFAULT_STACK, configOf } from "../../infra/stack-file.ts";
import { UsageError, UserError } from "../../lib/util/errors.ts";
import { count, listOf } from "../../lib/util/wording.ts";
import { nameProblem } from "../../lib/workload/check.ts";
import { describeColumns } from "../../project/scaffold/columns.ts";
import { type Draft, draftOf } from "../../project/scaffold/draft.ts";
import { sampleOf } from "../../project/scaffold/sample.ts";
import { writeDefinition } from "../../project/scaffold/write-definition.ts";
import { eachFile } from "../each-file.ts";
import type { Session } from "../session.ts";
import { shellWord } from "../shell.ts";

interface NewOptions {
  from: string;
  label?: string;
  time?: string;
  encoding?: string;
}

export default async function create(
  session: Session,
  name: string,
  options: NewOptions,
): Promise<void> {
  const { terminal, root } = session;
  const problem = nameProblem(name);
  if (problem) throw new UsageError(problem);
  const file = join(root, "workloads", name, "index.ts");
  if (existsSync(file))
    throw new UserError(`${relative(".", file)} exists already. Edit it, or choose another name.`);

  let draft: Draft | undefined;
  await eachFile(session, [options.from], async (sample) => {
    draft ??= draftOf(
      name,
      describeColumns(
        await sampleOf(sample, { encoding: options.encoding, warn: terminal.warn }),
        terminal.warn,
      ),
      options,
    );
  });
  if (!draft || session.failed) return;
  const { inputs, time, label, classes, leaks } = draft;
  await mkdir(dirname(file), { recursive: true });
  await writeFile(file, writeDefinition(draft), { flag: "wx" });
  for (const [field, reason] of leaks)
    terminal.warn(
      `${field} looks like a leak: ${reason}. If it is known only afterwards, move it to "outcome".`,
    );

  const task = label && (classes ? "classification" : "regression");
  const ids = inputs.filter(({ identifies }) => identifies).map((column) => column.name);
  terminal.result(
    {
      file,
      task: task ?? null,
      label: label?.name ?? null,
      time: time?.name ?? null,
      fields: inputs.map((column) => column.name),
      leaks: [...leaks.keys()],
    },
    () => [
      [
        `Wrote ${relative(".", file)}, with ${count(inputs.length, "input field")}.`,
        label
          ? `It predicts ${label.name}, ${classes ? `as one of ${classes.length} classes` : "as a number"}.`
          : "It has no model, since no --label was given.",
        time
          ? `Records are ordered by ${time.name}, read as UTC unless you change timeZone.`
          : "It has no event time, so training splits at random.",
        label && ids.length > 0 && `${listOf(ids, "and")} only name rows, and are not features.`,
        configOf(root, DEFAULT_STACK)["millrace:workloads"] &&
          `Pulumi.${DEFAULT_STACK}.yaml lists its workloads, so add it there to deploy it with that stack.`,
      ]
        .filter(Boolean)
        .join("\n"),
      `Next: ${session.command(`load ${name} ${shellWord(options.from)}`)}`,
    ],
  );
}
