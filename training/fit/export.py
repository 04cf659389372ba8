"""Writes a model as ONNX with one input, `features`, and one output, a row of scores."""

import onnx
from onnxmltools import convert_xgboost
from onnxmltools.convert.common.data_types import FloatTensorType as BoosterInput
from skl2onnx import convert_sklearn
from skl2onnx.common.data_types import FloatTensorType

from .model import Model

OPSET = 15


def to_onnx(model: Model) -> bytes:
    shape = [None, model.width]
    if model.kind == "xgboost":
        exported = convert_xgboost(
            model.estimator, initial_types=[("features", BoosterInput(shape))], target_opset=OPSET
        )
    else:
        exported = convert_sklearn(
            model.estimator,
            initial_types=[("features", FloatTensorType(shape))],
            options={"zipmap": False} if model.classes else None,
            target_opset={"": OPSET, "ai.onnx.ml": 1},
        )
    # A classifier's first output is its own decision, which knows nothing of costs.
    del exported.graph.output[:-1]
    # The converters make up a random name, and equal models should be equal files.
    exported.graph.name = "model"
    if model.marked:
        mark_as_recent(exported)
    return bytes(exported.SerializeToString())


def mark_as_recent(exported: onnx.ModelProto) -> None:
    """Makes the graph add the last column itself, since every row that it scores is recent."""
    graph, make = exported.graph, onnx.helper
    for node in graph.node:
        node.input[:] = ["marked" if name == "features" else name for name in node.input]
    graph.initializer.append(make.make_tensor("pads", onnx.TensorProto.INT64, [4], [0, 0, 0, 1]))
    graph.initializer.append(make.make_tensor("one", onnx.TensorProto.FLOAT, [], [1.0]))
    graph.node.insert(0, make.make_node("Pad", ["features", "pads", "one"], ["marked"]))
    graph.input[0].type.tensor_type.shape.dim[1].dim_value -= 1
    others = [entry for entry in exported.opset_import if entry.domain != ""]
    del exported.opset_import[:]
    exported.opset_import.extend([*others, make.make_opsetid("", OPSET)])
