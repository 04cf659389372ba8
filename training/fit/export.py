"""Writes a model as ONNX with one input, `features`, and one output, a row of scores."""

from onnxmltools import convert_xgboost
from onnxmltools.convert.common.data_types import FloatTensorType as BoosterInput
from skl2onnx import convert_sklearn
from skl2onnx.common.data_types import FloatTensorType

from .candidates import Model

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
    return bytes(exported.SerializeToString())
