"""The peer of `serve`: FastAPI and XGBoost, with taxi-duration's rules, features and model."""

import os
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from fastapi import FastAPI
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from stored_model import StoredModel

NEW_YORK = ZoneInfo("America/New_York")
model = StoredModel(os.environ["MODEL"])
app = FastAPI()


class Trip(BaseModel):
    pickup_datetime: datetime
    trip_distance: float = Field(gt=0, le=100)
    passenger_count: int | None = Field(None, ge=1, le=6)
    pu_location_id: int
    do_location_id: int


class Request(BaseModel):
    instances: list[Trip]


def features(trip):
    local = trip.pickup_datetime.astimezone(NEW_YORK)
    return {
        "time_of_day": local.hour + local.minute / 60,
        "weekday": local.isoweekday(),
        "distance": trip.trip_distance,
        "passengers": trip.passenger_count,
        "pickup_zone": str(trip.pu_location_id),
        "dropoff_zone": str(trip.do_location_id),
        "route": f"{trip.pu_location_id} to {trip.do_location_id}",
    }


@app.post("/predict")
async def predict(request: Request):
    margins = model.margins(map(features, request.instances))
    scores = np.expm1(margins) if model.link == "log1p" else margins
    return JSONResponse({"predictions": [{"prediction": each} for each in scores.tolist()]})
