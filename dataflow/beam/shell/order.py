"""Puts numbered messages back in the order in which they were sent, which Pub/Sub does not keep."""

from dataclasses import dataclass, field
from typing import Any

Message = dict[str, Any]

# Its value names a sender's sequence, and gives the message's place in it.
ATTRIBUTE = "millrace-order"
# After this long with no progress, a missing message is no longer waited for.
PATIENCE_SECONDS = 600
REMEMBERED_SEQUENCES = 20


@dataclass
class Progress:
    """By sequence, the place that comes next; and since when messages have been held up."""

    expected: dict[str, int] = field(default_factory=dict)
    stuck_since: float | None = None


def place_of(message: Message) -> tuple[str, int] | None:
    sequence, _, place = message["attributes"].get(ATTRIBUTE, "").partition(" ")
    return (sequence, int(place)) if place.isascii() and place.isdigit() else None


def release(
    messages: list[Message], progress: Progress, now: float
) -> tuple[list[Message], list[Message]]:
    """Returns those that can be worked on, in order, and those that must wait."""
    ready = [message for message in messages if place_of(message) is None]
    held = []
    gives_up = progress.stuck_since is not None and now - progress.stuck_since > PATIENCE_SECONDS
    numbered = [(found, message) for message in messages if (found := place_of(message))]
    for (sequence, place), message in sorted(numbered, key=lambda each: each[0]):
        expected = progress.expected.get(sequence, 0)
        if place > expected and not gives_up:
            held.append(message)
            continue
        ready.append(message)
        if place >= expected:
            progress.expected[sequence] = place + 1
            progress.stuck_since = None
    progress.expected = dict(sorted(progress.expected.items())[-REMEMBERED_SEQUENCES:])
    progress.stuck_since = (progress.stuck_since or now) if held else None
    return ready, held
