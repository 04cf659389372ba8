"""Pub/Sub, then batches by key, each given to the worker with its key's state."""

import base64
import hashlib
import random
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.coders import PickleCoder, StrUtf8Coder
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.utils.timestamp import Timestamp

from . import node

Message = dict[str, Any]

BATCH_MESSAGES = 1000
BATCH_SECONDS = 2
# Long enough to rebuild a key's state from history, and to wait out an endpoint.
WORK_SECONDS = 900


class Key(beam.DoFn):
    def __init__(self, deployment: str, keyed: bool, shards: int) -> None:
        self.deployment, self.keyed, self.shards = deployment, keyed, shards

    def process(
        self, received: beam.io.PubsubMessage, time: Timestamp = beam.DoFn.TimestampParam
    ) -> Iterator[tuple[str, Message]]:
        # Not every runner passes the message's id on, and its content and time stand for it.
        content = hashlib.sha256(b"%d " % time.micros + received.data).hexdigest()[:32]
        message = {
            "id": received.message_id or content,
            "data": base64.b64encode(received.data).decode(),
            "attributes": dict(received.attributes or {}),
            "publishedAt": time.micros // 1000,
        }
        yield self.key_of(message), message

    def key_of(self, message: Message) -> str:
        if not self.keyed:
            return str(random.randrange(self.shards))
        try:
            return str(node.call(self.deployment, "route", WORK_SECONDS, messages=[message])[0])
        except node.BadInputError:
            return ""


class Work(beam.DoFn):
    WAITING = userstate.BagStateSpec("waiting", PickleCoder())
    SIZE = userstate.CombiningValueStateSpec("size", sum)
    REDUCED = userstate.ReadModifyWriteStateSpec("reduced", StrUtf8Coder())
    DUE = userstate.TimerSpec("due", TimeDomain.REAL_TIME)

    def __init__(self, deployment: str) -> None:
        self.deployment = deployment

    def process(
        self,
        element: tuple[str, Message],
        waiting: Any = beam.DoFn.StateParam(WAITING),
        size: Any = beam.DoFn.StateParam(SIZE),
        reduced: Any = beam.DoFn.StateParam(REDUCED),
        due: Any = beam.DoFn.TimerParam(DUE),
    ) -> None:
        waiting.add(element[1])
        size.add(1)
        if size.read() == 1:
            due.set(Timestamp.now() + BATCH_SECONDS)
        elif size.read() >= BATCH_MESSAGES:
            self.flush(element[0], waiting, size, reduced)

    @userstate.on_timer(DUE)
    def flush(
        self,
        key: str = beam.DoFn.KeyParam,
        waiting: Any = beam.DoFn.StateParam(WAITING),
        size: Any = beam.DoFn.StateParam(SIZE),
        reduced: Any = beam.DoFn.StateParam(REDUCED),
    ) -> None:
        messages = list(waiting.read())
        state = self.settle(key, messages, reduced.read()) if messages else None
        if state is not None:
            reduced.write(state)
        waiting.clear()
        size.clear()

    def settle(
        self, key: str, messages: list[Message], state: str | None, tries: int = 2
    ) -> str | None:
        """Halves a batch that fails until one message is left, which is then kept as a reject."""
        try:
            result = node.call(
                self.deployment, "process", WORK_SECONDS, key=key, messages=messages, state=state
            )
        except node.BadInputError as error:
            if len(messages) > 1:
                half = len(messages) // 2
                return self.settle(key, messages[half:], self.settle(key, messages[:half], state))
            if tries > 1:
                return self.settle(key, messages, state, tries - 1)
            result = node.call(
                self.deployment, "reject", WORK_SECONDS, messages=messages, why=str(error)
            )
        node.count(result["tally"])
        return result.get("state", state)  # type: ignore[no-any-return]


def build(
    pipeline: beam.Pipeline, deployment: str, subscription: str, keyed: bool, shards: int
) -> None:
    key = Key(deployment, keyed, shards)
    (
        pipeline
        | "Read" >> beam.io.ReadFromPubSub(subscription=subscription, with_attributes=True)
        | "Key" >> beam.ParDo(key).with_output_types(tuple[str, Message])
        | "Work" >> beam.ParDo(Work(deployment))
    )
