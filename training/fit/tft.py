"""A Temporal Fusion Transformer (Lim and others, 2021) that looks one step ahead.

A row is its past steps, each ending in a flag for "present", and then what is known of the step to
come. That serves as the static context too.
"""

import json
from typing import Any

import keras
import numpy as np
import tensorflow as tf
import tf2onnx
from keras import layers, ops

from .spec import QUANTILES, Array, Problem

Tensor = Any

HEADS = 2
DROPOUT = 0.05
BATCH = 256
RATE = 0.008


class Blocks:
    def __init__(self, width: int) -> None:
        self.width = width

    def gate(self, signal: Tensor, skip: Tensor) -> Tensor:
        """A gated linear unit, added to what bypasses it, and normalised."""
        value, valve = ops.split(layers.Dense(2 * skip.shape[-1])(signal), 2, axis=-1)
        return layers.LayerNormalization()(skip + value * ops.sigmoid(valve))

    def residual(self, signal: Tensor, context: Tensor = None, size: int | None = None) -> Tensor:
        """A gated residual network."""
        hidden = layers.Dense(self.width)(signal)
        if context is not None:
            hidden += layers.Dense(self.width, use_bias=False)(context)
        hidden = layers.Dropout(DROPOUT)(layers.Dense(self.width)(ops.elu(hidden)))
        return self.gate(hidden, signal if size is None else layers.Dense(size)(signal))

    def select(self, columns: Tensor, widths: list[int], context: Tensor = None) -> Tensor:
        """Variable selection: each variable is embedded and refined apart, and then weighted."""
        ends = np.cumsum(widths).tolist()
        variables = [
            layers.Dense(self.width)(columns[:, :, end - width : end])
            for width, end in zip(widths, ends, strict=True)
        ]
        weights = ops.softmax(self.residual(columns, context, size=len(widths)))
        refined = [self.residual(each) for each in variables]
        return sum(weights[:, :, at : at + 1] * each for at, each in enumerate(refined))

    def attend(self, query: Tensor, steps: Tensor, present: Tensor) -> Tensor:
        """Interpretable attention: the heads share their values, and their weights are averaged."""
        size = self.width // HEADS
        weights = [
            ops.softmax(
                ops.sum(layers.Dense(size)(query) * layers.Dense(size)(steps), -1, keepdims=True)
                / size**0.5
                - 1e4 * (1 - present),
                axis=1,
            )
            for _ in range(HEADS)
        ]
        return ops.sum(sum(weights) / HEADS * layers.Dense(self.width)(steps), 1, keepdims=True)

    def network(self, columns: int, steps: int, step: list[int], rest: list[int]) -> Tensor:
        row = keras.Input((columns,))
        length = steps * (sum(step) + 1)
        past = layers.Reshape((steps, sum(step) + 1))(row[:, :length])
        known = layers.Reshape((1, columns - length))(row[:, length:])
        # A mark for recent rows may follow the features.
        rest = [*rest, *[1] * (columns - length - sum(rest))]

        static = self.select(known, rest)
        selection, enrichment, hidden, cell = (self.residual(static) for _ in range(4))
        before = self.select(past, [*step, 1], selection)
        ahead = self.select(known, rest, selection)
        encoded, *memory = layers.LSTM(
            self.width, return_sequences=True, return_state=True, unroll=True
        )(before, initial_state=[hidden[:, 0], cell[:, 0]])
        decoded = layers.LSTM(self.width, return_sequences=True, unroll=True)(
            ahead, initial_state=memory
        )
        local = self.gate(
            ops.concatenate([encoded, decoded], 1), ops.concatenate([before, ahead], 1)
        )
        enriched = self.residual(local, enrichment)
        present = ops.concatenate([past[:, :, -1:], past[:, -1:, -1:]], 1)
        attended = self.gate(self.attend(enriched[:, -1:], enriched, present), enriched[:, -1:])
        fused = self.gate(self.residual(attended), local[:, -1:])
        return keras.Model(row, layers.Dense(len(QUANTILES))(fused[:, 0]))


def pinball(labels: Tensor, guesses: Tensor) -> Tensor:
    shares, gaps = np.array(QUANTILES, "f4"), labels - guesses
    return ops.mean(ops.maximum(shares * gaps, (shares - 1) * gaps), axis=-1)


class Transformer:
    """Has the methods of a scikit-learn estimator that `Model` uses."""

    def __init__(self, problem: Problem, width: int, epochs: int) -> None:
        self.layout = json.loads((problem.folder / "sequence.json").read_text())
        self.seed, self.width, self.epochs = problem.seed, width, epochs

    def fit(self, features: Array, labels: Array, sample_weight: None) -> "Transformer":
        keras.backend.clear_session()
        keras.utils.set_random_seed(self.seed)
        self.centre, self.spread = float(np.median(labels)), float(labels.std()) or 1.0
        self.network = Blocks(self.width).network(features.shape[1], **self.layout)
        updates = self.epochs * -(-len(labels) // BATCH)
        rate = keras.optimizers.schedules.CosineDecay(RATE, updates)
        self.network.compile(keras.optimizers.Adam(rate, global_clipnorm=1.0), pinball)
        scaled = ((labels - self.centre) / self.spread)[:, None]
        self.network.fit(features, scaled, batch_size=BATCH, epochs=self.epochs, verbose=0)
        return self

    def predict(self, features: Array) -> Array:
        scaled = self.network.predict(features, batch_size=4 * BATCH, verbose=0)
        return np.asarray(scaled * self.spread + self.centre)

    def to_onnx(self, opset: int) -> Tensor:
        signature = [tf.TensorSpec(self.network.input_shape, tf.float32, name="features")]
        score = tf.function(
            lambda features: self.network(features, training=False) * self.spread + self.centre
        )
        return tf2onnx.convert.from_function(score, input_signature=signature, opset=opset)[0]
