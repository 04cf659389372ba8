"""The peer of `serve`: FastAPI, and a booster of the same size on the same features."""

import json
import sys
from collections import defaultdict
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import uvicorn
import xgboost
from fastapi import FastAPI
from pydantic import BaseModel, Field

NEW_YORK = ZoneInfo("America/New_York")


class Trip(BaseModel):
    pickup_datetime: datetime
    trip_distance: float = Field(gt=0, le=100)
    passenger_count: int | None = Field(None, ge=1, le=6)
    pu_location_id: int
    do_location_id: int


class Request(BaseModel):
    instances: list[Trip]


def places(trip):
    start, end = trip.pu_location_id, trip.do_location_id
    return ("from", start), ("to", end), (start, end)


def features(trip):
    local = trip.pickup_datetime.astimezone(NEW_YORK)
    described = [value for place in places(trip) for value in known.get(place, (0, 0, 0))]
    time = local.hour + local.minute / 60
    return [time, local.isoweekday(), trip.trip_distance, trip.passenger_count or 1, *described]


history, port, trees, depth = sys.argv[1], *map(int, sys.argv[2:])
rows = json.loads(Path(history).read_text())
trips, labels = [Trip(**row) for row in rows], [row["trip_duration"] for row in rows]
seen = defaultdict(list)
for each, label in zip(trips, labels, strict=True):
    for place in places(each):
        seen[place].append(label)
known = {place: (rank, len(own), np.mean(own)) for rank, (place, own) in enumerate(seen.items())}
matrix = xgboost.DMatrix(np.array([features(each) for each in trips]), labels)
booster = xgboost.train({"max_depth": depth, "eta": 0.04, "min_child_weight": 20}, matrix, trees)
booster.set_param({"nthread": 1})
app = FastAPI()


@app.post("/predict")
async def predict(request: Request):
    scores = booster.inplace_predict(np.array([features(t) for t in request.instances], "f4"))
    return {"predictions": [{"prediction": score, "version": "v1"} for score in scores.tolist()]}


uvicorn.run(app, host="127.0.0.1", port=port, log_level="error", access_log=False)
