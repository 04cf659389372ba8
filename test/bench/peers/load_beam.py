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

    def process(self, row):
        try:
            yield self.parse(self.read(row) if self.header else row)
        except ValueError as error:
            yield beam.pvalue.TaggedOutput("rejects", f"{error}\t{row}")

    def read(self, line):
        row = dict(zip(self.header, next(csv.reader([line])), strict=True))
        for name in ("lpep_pickup_datetime", "lpep_dropoff_datetime"):
            row[name] = datetime.fromisoformat(row[name])
        return row

    def parse(self, row):
        pickup = row["lpep_pickup_datetime"].replace(tzinfo=NEW_YORK)
        dropoff = row["lpep_dropoff_datetime"].replace(tzinfo=NEW_YORK)
        duration = dropoff.timestamp() - pickup.timestamp()
        if 1 in (pickup.hour, dropoff.hour):
            # Once a year this hour comes twice, and the shortest trip is the likeliest.
            if duration < 0:
                dropoff = dropoff.replace(fold=1)
            starts = pickup.timestamp(), pickup.replace(fold=1).timestamp()
            duration = dropoff.timestamp() - starts[starts[0] < starts[1] <= dropoff.timestamp()]
        if pickup.hour == 2:
            # Once a year this hour is skipped, and the clocks then show the next.
            pickup = datetime.fromtimestamp(pickup.timestamp(), NEW_YORK)
        distance = float(row["trip_distance"])
        count = row["passenger_count"]
        passengers = None if count in ("", None) else int(float(count))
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
    if source.endswith(".parquet"):
        columns, read = None, beam.io.ReadFromParquet(source)
    else:
        with open(source) as file:  # noqa: PTH123
            columns = file.readline().strip().split(",")
        read = beam.io.ReadFromText(source, skip_header_lines=1)
    with beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner"])) as pipeline:
        rows = pipeline | read | beam.ParDo(Validate(columns)).with_outputs("rejects", main="good")
        _ = rows.good | beam.io.WriteToParquet(f"{target}/trips", SCHEMA, codec="snappy")
        _ = rows.rejects | beam.io.WriteToText(f"{target}/rejects")
