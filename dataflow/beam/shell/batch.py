"""Files, then pieces of them spread over the workers, then one step to finish."""

import logging
from typing import Any

import apache_beam as beam

from . import node

PIECE_SECONDS = 3600


def split(file: dict[str, str], deployment: str, piece_bytes: int) -> list[dict[str, Any]]:
    return list(node.call(deployment, "split", PIECE_SECONDS, file=file, bytes=piece_bytes))


def load(piece: dict[str, Any], deployment: str) -> int:
    result = node.call(deployment, "load", PIECE_SECONDS, **piece)
    node.count(result["tally"])
    if "problem" in result:
        # The other files go on, and this line raises the alert.
        logging.error("%s", result["problem"])
    return int(result["tally"]["read"])


def finish(rows: int, deployment: str, files: list[dict[str, str]]) -> None:
    node.call(deployment, "finish", PIECE_SECONDS, files=files)
    logging.info("Read %d rows of %d files", rows, len(files))


def build(
    pipeline: beam.Pipeline, deployment: str, files: list[dict[str, str]], piece_bytes: int
) -> None:
    (
        pipeline
        | "Files" >> beam.Create(files)
        | "Split" >> beam.FlatMap(split, deployment, piece_bytes)
        | "Spread" >> beam.Reshuffle()
        | "Load" >> beam.Map(load, deployment)
        | "Total" >> beam.CombineGlobally(sum)
        | "Finish" >> beam.Map(finish, deployment, files)
    )
