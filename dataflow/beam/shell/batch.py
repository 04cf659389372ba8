"""Files, then pieces of them spread over the workers, then one step to finish."""

import logging
from typing import Any

import apache_beam as beam

from . import node

File = dict[str, str]

PIECE_SECONDS = 3600


def find(files: list[File] | None, deployment: str) -> list[list[File]]:
    return list(node.call(deployment, "find", PIECE_SECONDS, files=files))


def split(files: list[File], deployment: str, piece_bytes: int) -> list[dict[str, Any]]:
    return list(node.call(deployment, "split", PIECE_SECONDS, files=files, bytes=piece_bytes))


def load(piece: dict[str, Any], deployment: str) -> tuple[int, list[str]]:
    result = node.call(deployment, "load", PIECE_SECONDS, **piece)
    node.count(result["tally"])
    for problem in result["problems"]:
        # The other files go on, and this line raises the alert.
        logging.error("%s", problem)
    return result["tally"]["read"], result["problems"]


def finish(pieces: list[tuple[int, list[str]]], deployment: str, groups: list[list[File]]) -> None:
    files = [file for group in groups for file in group]
    rows = sum(read for read, _ in pieces)
    problems = [problem for _, own in pieces for problem in own]
    node.call(deployment, "finish", PIECE_SECONDS, files=files, rows=rows, problems=problems)
    logging.info("Read %d rows of %d files", rows, len(files))


def build(
    pipeline: beam.Pipeline, deployment: str, files: list[File] | None, piece_bytes: int
) -> None:
    groups = (
        pipeline
        | "Start" >> beam.Create([files])
        | "Find" >> beam.FlatMap(find, deployment)
        # This also fixes the list, so that only the files that were loaded are noted as done.
        | "Files" >> beam.Reshuffle()
    )
    (
        groups
        | "Split" >> beam.FlatMap(split, deployment, piece_bytes)
        | "Spread" >> beam.Reshuffle()
        | "Load" >> beam.Map(load, deployment)
        | "Total" >> beam.combiners.ToList()
        | "Finish" >> beam.Map(finish, deployment, beam.pvalue.AsList(groups))
    )
