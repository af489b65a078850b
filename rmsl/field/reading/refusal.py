"""What happens when the data contradict an interpretation: it is corrected, or refused with a way on."""

import shlex
from collections.abc import Callable, Sequence
from typing import Any

from rmsl.field.reading.options import Keywords, merged

_MAX_STEPS = 6  # each is one more reading of the files


class Correction(Exception):
    """The data show which columns have these roles. The log is read again with them, and `note` says so."""

    def __init__(self, note: str, **columns: str | None) -> None:
        self.note, self.columns = note, columns


class Refusal(ValueError):
    """A log that cannot be read as it stands.

    Attributes:
        cause: One line on why.
        remedy: The keywords that the values suggest, if any. After `complete`, they are known to work.
        details: Further lines: the columns with some values, and the causes of other parts of the remedy.
        call: The call of `read_readings` with the remedy, or "".
    """

    def __init__(self, cause: str, **remedy: Any) -> None:
        super().__init__(cause)
        self.cause, self.remedy, self.call = cause, remedy, ""
        self.details: list[str] = []

    def __str__(self) -> str:
        return "\n".join(self.lines(self.call))

    def lines(self, way_on: str) -> list[str]:
        """The message, which ends with the call or the command if there is one."""
        ending = ["If this is what you mean, it reads the log:", way_on] if way_on else []
        return [self.cause, *self.details, *ending]

    def complete(self, is_enough: Callable[[Keywords], bool]) -> None:
        """Try the remedy, and add that of each refusal that follows. If it is not enough, drop it."""
        remedy: Keywords = {}
        causes: list[str] = []
        step = self
        while step.remedy and len(causes) < _MAX_STEPS and remedy != merged(remedy, step.remedy):
            remedy = merged(remedy, step.remedy)
            try:
                self.remedy = remedy if is_enough(remedy) else {}
            except Refusal as following:
                step = following
                causes.append(f"Then: {following.cause}")
            else:
                self.details += causes if self.remedy else []
                return
        self.remedy = {}

    def command(self, argv: Sequence[str]) -> str:
        """The command of these arguments with the remedy added, quoted for a shell, or ""."""
        added = []
        for name, value in self.remedy.items():
            flag = "--" + name.replace("_", "-")
            if name == "columns":
                for role, column in value.items():
                    added += ["--column", f"{role}={column or ''}"]
            elif value is True:
                added.append(flag)
            else:
                added += [f"{flag}={value}"] if str(value).startswith("-") else [flag, str(value)]
        end = argv.index("--") if "--" in argv else len(argv)
        return shlex.join(["rmsl", *argv[:end], *added, *argv[end:]]) if added else ""
