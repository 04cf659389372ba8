"""Chooses how much history to use, then each candidate's settings, on validation rows alone."""

from collections.abc import Callable
from typing import Any

import numpy as np
import optuna
from sklearn import metrics

from .candidates import Model, starting_points, suggest
from .spec import Array, Parameters, Problem

# Dropping history must pay by this much, or it is more likely chance.
HISTORY_MARGIN = 0.01

Result = dict[str, Any]


class Search:
    def __init__(self, problem: Problem, report: Callable[[Result], None]) -> None:
        self.problem = problem
        self.report = report
        # A row is validated in the fold with its number; one numbered -1 is always trained on.
        self.folds = np.fromfile(problem.folder / "folds.i8", dtype="i1")
        self.loss = "logLoss" if problem.classes else "rmse"
        self.trials: list[Result] = []

    def choose_history(self, candidate: dict[str, Any], starts: list[int]) -> int:
        """The best row to start training at, judged with the candidate's usual settings."""
        chosen, lowest = starts[0], np.inf
        for start in starts if len(starts) > 1 else []:
            usual = self.new_study(candidate, start).ask()
            loss = self.evaluate(candidate, usual, start, stage="history")
            if loss < lowest * (1 - HISTORY_MARGIN):
                chosen, lowest = start, loss
        return chosen

    def tune(self, candidate: dict[str, Any], start: int) -> None:
        self.new_study(candidate, start).optimize(
            lambda trial: self.evaluate(candidate, trial, start, stage="settings"),
            n_trials=candidate["trials"],
        )

    def new_study(self, candidate: dict[str, Any], start: int) -> optuna.Study:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        sampler = optuna.samplers.TPESampler(seed=self.problem.seed, n_startup_trials=5)
        study = optuna.create_study(sampler=sampler)
        for point in starting_points(candidate["kind"], self.problem, len(self.folds) - start):
            study.enqueue_trial(point)
        return study

    def evaluate(
        self, candidate: dict[str, Any], trial: optuna.Trial, start: int, stage: str
    ) -> float:
        kind = candidate["kind"]
        suggested = suggest(kind, self.problem, len(self.folds) - start, trial)
        parameters: Parameters = {**suggested, **candidate["fixed"]}
        features, labels = self.problem.matrix(candidate["style"]), self.problem.labels
        scores = np.zeros((len(labels), max(1, self.problem.classes)))
        for fold in range(self.folds.max() + 1):
            held = self.folds == fold
            used = ~held & (np.arange(len(labels)) >= start)
            model = Model(kind, parameters, self.problem, features[used], labels[used])
            scores[held] = model.scores(features[held])
        measured = self.measure(labels[self.folds >= 0], scores[self.folds >= 0])
        result = {"candidate": kind, "parameters": parameters, "start": start, "stage": stage}
        self.trials.append({**result, "metrics": measured})
        self.report(self.trials[-1])
        return float(measured[self.loss])

    def measure(self, labels: Array, scores: Array) -> dict[str, float]:
        if not self.problem.classes:
            return {
                "rmse": float(metrics.root_mean_squared_error(labels, scores)),
                "mae": float(metrics.mean_absolute_error(labels, scores)),
                "r2": float(metrics.r2_score(labels, scores)),
            }
        given = scores[np.arange(len(labels)), labels]
        measured = {"logLoss": float(-np.log(np.maximum(given, 1e-6)).mean())}
        present = np.unique(labels)
        if len(present) > 1:
            areas = [metrics.roc_auc_score(labels == each, scores[:, each]) for each in present]
            measured["auc"] = float(np.mean(areas))
        return measured
