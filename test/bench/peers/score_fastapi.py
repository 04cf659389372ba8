"""The peer of `/score`: a read from Feast, XGBoost, and a push to Feast, for each record."""

import asyncio
import math
import os
from contextlib import asynccontextmanager
from datetime import UTC, datetime

import aiohttp
from fastapi import FastAPI
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from stored_model import StoredModel

HOUR = 3_600_000
DAY = 24 * HOUR
LABEL_DELAY = 7 * DAY
LISTS = [
    f"{name}:{name}_{part}" for name in ("customer", "terminal") for part in ("times", "values")
]
model = StoredModel(os.environ["MODEL"])
# Feast's SQLite store has one connection, and fails a push that meets another.
pushing = asyncio.Lock()


@asynccontextmanager
async def lifespan(app):
    async with aiohttp.ClientSession(os.environ["FEAST"], raise_for_status=True) as session:
        app.state.feast = session
        yield


app = FastAPI(lifespan=lifespan)


class Payment(BaseModel):
    transaction_id: str
    tx_datetime: datetime
    customer_id: str
    terminal_id: str
    tx_amount: float = Field(ge=0)


class Request(BaseModel):
    instances: list[Payment]


async def ask(path, body):
    async with app.state.feast.post(path, json=body) as response:
        return await response.json(content_type=None)


def window(payments, now, days, delay=0):
    """Values leave by buckets of a 24th of the window, and labels come on the hour."""
    bucket = days * HOUR
    gone = (now - days * DAY) // bucket * bucket - delay
    newest = now // HOUR * HOUR - delay if delay else now - 1
    return [(time, value) for time, value in payments if gone < time <= newest]


def mean(payments):
    return sum(value for _, value in payments) / len(payments) if payments else None


def features(payment, now, spent, judged):
    week, usual = window(spent, now, 7), mean(window(spent, now, 30))
    labels = {days: window(judged, now, days, LABEL_DELAY) for days in (7, 14, 30)}

    def times_usual(amount):
        return amount / usual if amount is not None and usual else None

    return {
        "amount": payment.tx_amount,
        "hour": payment.tx_datetime.hour,
        "payments_today": len(window(spent, now, 1)),
        "usual_amount": usual,
        "surprise": times_usual(payment.tx_amount),
        "recent_rise": times_usual(mean(week)),
        "recent_peak": times_usual(max((value for _, value in week), default=None)),
        "terminal_was_fraud": max(labels[14], default=(0, None))[1],
        "terminal_risk_week": mean(labels[7]),
        "terminal_risk_month": mean(labels[30]),
        "terminal_frauds": sum(value for _, value in labels[30]),
    }


async def score_one(payment):
    now = payment.tx_datetime.timestamp() * 1000
    entities = {"customer_id": [payment.customer_id], "terminal_id": [payment.terminal_id]}
    found = await ask("/get-online-features", {"features": LISTS, "entities": entities})
    columns = zip(found["metadata"]["feature_names"], found["results"], strict=True)
    lists = {name: result["values"][0] or [] for name, result in columns}
    spent, judged = (
        list(zip(lists[f"{name}_times"], lists[f"{name}_values"], strict=True))
        for name in ("customer", "terminal")
    )
    [margin] = model.margins([features(payment, now, spent, judged)])
    kept = [
        *((time, value) for time, value in spent if time > now - 32 * DAY),
        (now, payment.tx_amount),
    ]
    row = {
        "customer_id": [payment.customer_id],
        "customer_times": [[time for time, _ in kept]],
        "customer_values": [[value for _, value in kept]],
        "written": [datetime.now(UTC).isoformat()],
    }
    async with pushing:
        await ask("/push", {"push_source_name": "customer_push", "df": row, "to": "online"})
    return {"id": payment.transaction_id, "prediction": 1 / (1 + math.exp(-margin))}


@app.post("/score")
async def score(request: Request):
    return JSONResponse({"predictions": [await score_one(each) for each in request.instances]})
