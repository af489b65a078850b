"""The warnings and errors of a map's fixes, as lines of plain text."""

import re
from collections.abc import Mapping, Sequence

from rmsl.fix import Fix


def warning_lines(fixes: Sequence[Fix], names: Mapping[str, str]) -> list[str]:
    """A line for each set of messages that differ only in their numbers, with the first fix that has one."""
    groups: dict[str, dict[Fix, list[str]]] = {}
    for fix in fixes:
        for message in [*fix.warnings, *([f"Not located: {fix.error}"] if fix.error else [])]:
            groups.setdefault(re.sub(r"\d+", "", message), {}).setdefault(fix, []).append(message)

    lines = []
    for group in groups.values():
        first, messages = next(iter(group.items()))
        if len(group) == len(fixes) and all(each == messages for each in group.values()):
            lines += messages
        else:
            name = names.get(first.emitter or "")
            emitter = f"{name} ({first.emitter})" if name else first.emitter
            subject = " at ".join(filter(None, [emitter, first.time])) or "One fix"
            others = f" (and {len(group) - 1:,} more like it)" if len(group) > 1 else ""
            lines += [f"{subject}{others}: {message}" for message in messages]
    return lines
