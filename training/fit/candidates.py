"""The kinds of model: what is tuned, and how each is built."""

from typing import Any

import numpy as np
from optuna import Trial
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from xgboost import XGBClassifier, XGBRegressor

from .spec import Array, Parameters, Problem

# These bound a forest's fitting time and its file, however many rows there are.
FOREST_ROWS_PER_TREE = 30_000
FOREST_LEAVES = 1_500
SMALL_TABLE = 5_000


def losses(problem: Problem) -> list[str]:
    """Outliers and a long tail can each make another loss reach a lower RMSE than its own."""
    positive = problem.labels.min() >= 0 < problem.labels.max()
    return ["squared", "huber", *(["tweedie"] if positive else [])]


def starting_points(kind: str, problem: Problem, rows: int) -> list[Parameters]:
    """Settings that usually do well, so that a short search is never worse than no search."""
    small = rows < SMALL_TABLE
    if kind == "linear":
        return [{"penalty": 5.0}]
    if kind == "forest":
        return [{"depth": 16, "leaf": 4, "columns": 0.2 if problem.classes else 0.4}]
    usual = {
        "trees": 200 if small else 400,
        "rate": 0.04,
        "depth": 3 if small else 7,
        "leaf": 2.0 if small else 20.0,
        "rows": 0.8,
        "columns": 0.6,
    }
    return [usual] if problem.classes else [{**usual, "loss": loss} for loss in losses(problem)]


def suggest(kind: str, problem: Problem, rows: int, trial: Trial) -> Parameters:
    small = rows < SMALL_TABLE
    if kind == "linear":
        return {"penalty": trial.suggest_float("penalty", 0.01, 100, log=True)}
    if kind == "forest":
        return {
            "trees": 100 if small else 50,
            "depth": trial.suggest_int("depth", 6 if small else 10, 20),
            "leaf": trial.suggest_int("leaf", 2, 12, log=True),
            "columns": trial.suggest_float("columns", 0.15, 0.5),
        }
    return {
        "trees": trial.suggest_int("trees", 100 if small else 250, 500, log=True),
        "rate": trial.suggest_float("rate", 0.015, 0.06, log=True),
        "depth": trial.suggest_int("depth", *((2, 6) if small else (5, 9))),
        "leaf": trial.suggest_float("leaf", *((1, 20) if small else (5, 80)), log=True),
        "rows": trial.suggest_float("rows", 0.6, 1),
        "columns": trial.suggest_float("columns", 0.3, 0.9),
        **({} if problem.classes else {"loss": trial.suggest_categorical("loss", losses(problem))}),
    }


class Model:
    """A fitted estimator, with scores laid out as the ONNX file will give them."""

    def __init__(
        self, kind: str, parameters: Parameters, problem: Problem, features: Array, labels: Array
    ) -> None:
        self.kind = kind
        self.parameters = parameters
        self.classes = problem.classes
        self.width = features.shape[1]
        weights = np.ones(len(labels))
        if problem.classes:
            features, labels, weights = with_every_class(features, labels, problem.classes)
        self.estimator = build(kind, parameters, problem, labels)
        self.estimator.fit(features, labels, sample_weight=weights if weights.min() < 1 else None)

    def scores(self, features: Array) -> Array:
        if self.classes:
            return np.asarray(self.estimator.predict_proba(features))
        return np.asarray(self.estimator.predict(features)).reshape(-1, 1)


def with_every_class(features: Array, labels: Array, classes: int) -> tuple[Array, Array, Array]:
    """Adds an all but weightless row for each absent class, so that each keeps its column."""
    absent = np.setdiff1d(np.arange(classes), labels)
    weights = np.concatenate([np.ones(len(labels)), np.full(len(absent), 1e-3)])
    if len(absent) == 0:
        return features, labels, weights
    extra = np.repeat(features[:1], len(absent), axis=0)
    return np.vstack([features, extra]), np.concatenate([labels, absent]), weights


def build(kind: str, chosen: Parameters, problem: Problem, labels: Array) -> Any:  # noqa: ANN401
    if kind == "linear":
        if problem.classes:
            return LogisticRegression(C=1 / chosen["penalty"], max_iter=1000)
        return Ridge(alpha=chosen["penalty"])
    if kind == "forest":
        return (RandomForestClassifier if problem.classes else RandomForestRegressor)(
            n_estimators=chosen["trees"],
            max_depth=chosen["depth"],
            min_samples_leaf=chosen["leaf"],
            max_features=chosen["columns"],
            max_leaf_nodes=FOREST_LEAVES,
            max_samples=FOREST_ROWS_PER_TREE if len(labels) > FOREST_ROWS_PER_TREE else None,
            random_state=problem.seed,
            n_jobs=-1 if len(labels) >= SMALL_TABLE else 1,
        )
    return (XGBClassifier if problem.classes else XGBRegressor)(
        n_estimators=chosen["trees"],
        learning_rate=chosen["rate"],
        max_depth=chosen["depth"],
        min_child_weight=chosen["leaf"],
        subsample=chosen["rows"],
        colsample_bytree=chosen["columns"],
        random_state=problem.seed,
        n_jobs=None if len(labels) >= SMALL_TABLE else 1,
        **objective(chosen.get("loss"), labels),
    )


def objective(loss: str | None, labels: Array) -> Parameters:
    if loss == "huber":
        return {
            "objective": "reg:pseudohubererror",
            "huber_slope": 0.7 * float(labels.std()) or 1.0,
            "base_score": float(np.median(labels)),
        }
    return {"objective": "reg:tweedie"} if loss == "tweedie" else {}
