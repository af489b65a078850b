"""Messages on stderr, with similar ones merged."""

import re
import sys
from collections import Counter
from collections.abc import Iterable

_MAX_KINDS = 20  # more would bury the results


def printable(text: str) -> str:
    """The text on one line, without terminal control characters."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text)


def say(message: str) -> None:
    print(f"rmsl: {printable(message)}", file=sys.stderr, flush=True)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        say(f"warning: {message}")


class Digest:
    """Gathers messages, and gives one line for all that differ only in their numbers and quoted names."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[str, str]] = {}
        self._varied: set[str] = set()
        self._counts: Counter[str] = Counter()

    def add(self, subject: str, messages: list[str]) -> None:
        """`subject` is the snapshot or the emitter that the messages are about."""
        for message in messages:
            if self._first.setdefault(_kind(message), (subject, message))[1] != message:
                self._varied.add(_kind(message))
        self._counts.update({_kind(message) for message in messages})

    def lines(self, subjects: int) -> list[str]:
        """The first message of each kind. One that applies to all `subjects` has no subject prefix."""
        lines = []
        for kind, (subject, message) in self._first.items():
            count = self._counts[kind]
            if count == subjects > 1 and kind not in self._varied:
                lines.append(message)
            else:
                others = f" (and {count - 1:,} more like it)" if count > 1 else ""
                lines.append(f"{subject}{others}: {message}")
        if len(lines) > _MAX_KINDS:
            lines[_MAX_KINDS:] = [f"{len(lines) - _MAX_KINDS} other kinds of message are not shown here"]
        return lines


def _kind(message: str) -> str:
    """The words of a message, less its numbers, quotations, brackets and the signs of a plural or a list."""
    unquoted = re.sub(r"""(?<!\w)(['"]).*?\1(?!\w)|\(.*?\)""", "", message)
    words = [word.removesuffix("s") for word in re.findall(r"\w+", unquoted.lower()) if word.isalpha()]
    return " ".join(word for word in words if word not in ("and", "more"))
