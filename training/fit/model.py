"""A fitted estimator, with scores laid out as its ONNX file will give them."""

import numpy as np

from .candidates import build
from .spec import Array, History, Parameters, Problem


class Model:
    def __init__(
        self,
        kind: str,
        parameters: Parameters,
        problem: Problem,
        matrix: Array,
        history: History,
        rows: Array,
    ) -> None:
        self.kind = kind
        self.classes = problem.classes
        self.marked = history.older == "marked"
        rows = rows if self.marked else rows[rows >= history.start]
        features = self.with_mark(matrix[rows], recent=rows >= history.start)
        labels, weights = problem.labels[rows], None
        absent = np.setdiff1d(np.arange(self.classes), labels)
        if len(absent) > 0:
            # An all but weightless row for each absent class keeps its column in the scores.
            weights = np.concatenate([np.ones(len(labels)), np.full(len(absent), 1e-3)])
            features = np.vstack([features, np.repeat(features[:1], len(absent), axis=0)])
            labels = np.concatenate([labels, absent])
        self.width = features.shape[1]
        self.estimator = build(kind, parameters, problem, labels)
        self.estimator.fit(features, labels, sample_weight=weights)

    def scores(self, matrix: Array) -> Array:
        features = self.with_mark(matrix, recent=np.ones(len(matrix)))
        if self.classes:
            return np.asarray(self.estimator.predict_proba(features))
        return np.asarray(self.estimator.predict(features)).reshape(-1, 1)

    def with_mark(self, matrix: Array, recent: Array) -> Array:
        return np.column_stack([matrix, recent.astype("f4")]) if self.marked else matrix
