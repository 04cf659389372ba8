// Over a whole rehearsal, each grant must be the only one that allows some call. Taking it away would then fail that call.
import { appendFileSync, readFileSync } from "node:fs";

/** The grants that no rehearsal can need, each with the reason. */
const NOT_REHEARSED = [
  [/^[\w-]+-role$/, "Google's own agents use their roles inside their services"],
  [
    /^(input-)?dead-letters-(publisher|subscriber)$/,
    "Pub/Sub's agent forwards a message that has failed too often, which the emulator does not do",
  ],
  [
    /^functions-temp-storage\./,
    "Dataflow may check, inside the service, that whoever launches a template can stage its files",
  ],
  [
    /^stream-project-jobLister$/,
    "Beam lists jobs only if Dataflow's own launcher passes it --update, and that launcher is not here",
  ],
];

const noted = new Set();

/** A grant is known by its name in the program, whichever workload it was made for. */
export function noteGrant(state, { name }) {
  const line = `${state} ${name}`;
  if (!process.env.MILLRACE_GRANTS || noted.has(line)) return;
  noted.add(line);
  appendFileSync(process.env.MILLRACE_GRANTS, `${line}\n`);
}

/** What the file of noted grants shows to be made, never needed, and not explained. */
export function needlessGrants(path) {
  const lines = readFileSync(path, "utf8")
    .split("\n")
    .map((line) => line.split(" "));
  const namesOf = (wanted) => lines.filter(([state]) => state === wanted).map(([, name]) => name);
  const workloads = new RegExp(`^(${namesOf("workload").join("|")})-`);
  const [made, needed] = ["made", "needed"].map(
    (state) => new Set(namesOf(state).map((name) => name.replace(workloads, ""))),
  );
  return [...made]
    .filter((name) => !needed.has(name) && !NOT_REHEARSED.some(([form]) => form.test(name)))
    .sort();
}
