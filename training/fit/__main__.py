"""`python -m fit FOLDER` reads FOLDER/spec.json and writes FOLDER/result.json."""

import json
import sys
from pathlib import Path
from typing import Any

from .candidates import Model
from .export import to_onnx
from .search import Result, Search
from .spec import Problem

CHECKED_ROWS = 500


def search(problem: Problem, spec: dict[str, Any]) -> Result:
    run = Search(problem, report=lambda trial: print(json.dumps(trial), flush=True))
    strongest = max(spec["candidates"], key=lambda candidate: candidate["trials"])
    start = run.choose_history(strongest, spec["starts"])
    for candidate in spec["candidates"]:
        run.tune(candidate, start)
    return {"trials": run.trials}


def fit(problem: Problem, spec: dict[str, Any]) -> Result:
    features, start = problem.matrix(spec["style"]), spec["start"]
    model = Model(
        spec["candidate"], spec["parameters"], problem, features[start:], problem.labels[start:]
    )
    (problem.folder / "model.onnx").write_bytes(to_onnx(model))
    # The caller checks the export against these, in the runtime that will serve it.
    return {"lastScores": model.scores(features[-CHECKED_ROWS:]).tolist()}


def main(folder: Path) -> None:
    spec = json.loads((folder / "spec.json").read_text(encoding="utf-8"))
    job = {"search": search, "fit": fit}[spec["job"]]
    result = job(Problem.read(folder, spec), spec)
    (folder / "result.json").write_text(json.dumps(result, allow_nan=False), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
