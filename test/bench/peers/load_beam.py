"""The peer of `load`: taxi-duration's rules in a per-row DoFn, writing Parquet."""

import csv
import hashlib
import sys
from datetime import datetime
from zoneinfo import ZoneInfo

import apache_beam as beam
import pyarrow as pa
from apache_beam.options.pipeline_options import PipelineOptions

NEW_YORK = ZoneInfo("America/New_York")
TIME = pa.timestamp("ms", tz="UTC")
SCHEMA = pa.schema(
    [
        ("id", pa.string()),
        ("pickup_datetime", TIME),
        ("dropoff_datetime", TIME),
        ("trip_distance", pa.float64()),
        ("passenger_count", pa.int64()),
        ("pu_location_id", pa.int64()),
        ("do_location_id", pa.int64()),
        ("trip_duration", pa.float64()),
        ("store_and_fwd_flag", pa.string()),
        ("total_amount", pa.float64()),
        ("hour_of_day", pa.int64()),
        ("day_of_week", pa.int64()),
    ]
)


class Validate(beam.DoFn):
    def __init__(self, header):
        self.header = header

    def process(self, line):
        try:
            yield self.parse(dict(zip(self.header, next(csv.reader([line])), strict=True)))
        except ValueError as error:
            yield beam.pvalue.TaggedOutput("rejects", f"{error}\t{line}")

    def parse(self, row):
        pickup = datetime.fromisoformat(row["lpep_pickup_datetime"]).replace(tzinfo=NEW_YORK)
        dropoff = datetime.fromisoformat(row["lpep_dropoff_datetime"]).replace(tzinfo=NEW_YORK)
        duration = dropoff.timestamp() - pickup.timestamp()
        distance = float(row["trip_distance"])
        passengers = int(float(row["passenger_count"])) if row["passenger_count"] else None
        zones = int(row["PULocationID"]), int(row["DOLocationID"])
        if not 30 <= duration <= 7200:
            raise ValueError("duration")
        if not 0 < distance <= 100:
            raise ValueError("distance")
        if passengers is not None and not 1 <= passengers <= 6:
            raise ValueError("passengers")
        identity = f"{pickup.timestamp()};{distance};{passengers};{zones}"
        return {
            "id": hashlib.sha256(identity.encode()).hexdigest()[:32],
            "pickup_datetime": pickup,
            "dropoff_datetime": dropoff,
            "trip_distance": distance,
            "passenger_count": passengers,
            "pu_location_id": zones[0],
            "do_location_id": zones[1],
            "trip_duration": duration,
            "store_and_fwd_flag": row["store_and_fwd_flag"] or None,
            "total_amount": float(row["total_amount"]),
            "hour_of_day": pickup.hour,
            "day_of_week": pickup.isoweekday(),
        }


if __name__ == "__main__":
    source, target = sys.argv[1:]
    with open(source) as file:  # noqa: PTH123
        columns = file.readline().strip().split(",")
    with beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner"])) as pipeline:
        rows = (
            pipeline
            | beam.io.ReadFromText(source, skip_header_lines=1)
            | beam.ParDo(Validate(columns)).with_outputs("rejects", main="good")
        )
        _ = rows.good | beam.io.WriteToParquet(f"{target}/trips", SCHEMA, codec="snappy")
        _ = rows.rejects | beam.io.WriteToText(f"{target}/rejects")
