"""A model version's trees as an XGBoost booster, so that a peer has the very same model."""

import gzip
import json
from pathlib import Path

import numpy as np
import xgboost


class StoredModel:
    def __init__(self, folder):
        fitted = json.loads(Path(folder, "fitted.json").read_text())
        [structure] = json.loads(gzip.decompress(Path(folder, "structure.json.gz").read_bytes()))
        self.link, [self.intercept] = structure["link"], structure["intercepts"]
        used = [e for e, width in zip(fitted["encoders"], fitted["widths"], strict=True) if width]
        self.encoders = [(each["name"], encoder(each)) for each in used]
        self.booster = booster(structure["trees"], sum(fitted["widths"]) + 1)

    def margins(self, rows):
        # The last column is the mark of a recent row.
        matrix = [
            [*(cell for name, encode in self.encoders for cell in encode(row[name])), 1]
            for row in rows
        ]
        return self.booster.inplace_predict(np.array(matrix, "f4")) + self.intercept


def encoder(fitted):
    if fitted["kind"] == "category":
        levels = zip(fitted["levels"], fitted["shares"], fitted["effects"], strict=True)
        known = {level: (at, share, *effects) for at, (level, share, effects) in enumerate(levels)}
        unknown = (len(known) / 2, 0, *(0 for _ in fitted["effects"][0]))
        return lambda value: known.get(value, unknown)
    median, offset, width = fitted["median"], fitted["offset"], 1 + fitted["sometimesMissing"]
    return lambda value: ((median if value is None else value) - offset, value is None)[:width]


def booster(trees, width):
    empty = xgboost.DMatrix(np.zeros((1, width)), [0])
    stored = json.loads(xgboost.train({"base_score": 0}, empty, len(trees)).save_raw("json"))
    blanks = stored["learner"]["gradient_booster"]["model"]["trees"]
    for blank, tree in zip(blanks, trees, strict=True):
        nodes = len(tree["left"])
        parents = {child: at for side in ("left", "right") for at, child in enumerate(tree[side])}
        blank["tree_param"]["num_nodes"] = str(nodes)
        blank |= {
            "left_children": tree["left"],
            "right_children": tree["right"],
            "parents": [parents.get(at, 2**31 - 1) for at in range(nodes)],
            "split_indices": tree["column"],
            "split_conditions": tree["values"][0],
            "sum_hessian": tree["cover"],
            **{name: [0.0] * nodes for name in ("base_weights", "loss_changes")},
            **{name: [0] * nodes for name in ("default_left", "split_type")},
        }
    return xgboost.Booster({"nthread": 1}, model_file=bytearray(json.dumps(stored).encode()))
