"""Writing fixes as they come, with a progress bar, followed by their warnings and errors."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from rmsl.field.cli.messages import Digest, say, warn

if TYPE_CHECKING:
    from rmsl.field.cli.formats.output import Output
    from rmsl.fix import Fix

_LOG_INTERVAL_S = 10  # between lines of progress, when stderr is not a terminal
_BAR_DELAY_S = 2  # fixes that are ready get a bar only if writing them takes longer


def report(
    fixes: Iterable[Fix], output: Output, *, total: int, file: str, file_warnings: Sequence[str], keep: bool
) -> list[Fix]:
    """Write the `total` fixes. Only the first carries the file's warnings.

    Returns:
        The fixes if `keep` is true or there is only one, and otherwise an empty list.

    Raises:
        ValueError: If none could be located.
    """
    if total == 1:
        return [_report_one(next(iter(fixes)), output, file)]
    if not output.shows_warnings:
        warn(file_warnings)
    noun, plural = ("fix", "fixes") if output.named else ("snapshot", "snapshots")
    # A terminal gets a live bar, cleared before each result. A log file gets a line at intervals.
    live = sys.stderr.isatty()
    logged = {"file": _Lines(), "mininterval": _LOG_INTERVAL_S, "ascii": True}
    style: dict[str, Any] = {"leave": False} if live else logged
    if isinstance(fixes, Sequence):
        style["delay"] = _BAR_DELAY_S
    errors, warnings, kept, failed, heard = Digest(), Digest(), [], 0, 0
    try:
        with closing(output), tqdm(total=total, unit=noun, **style) as bar:
            for fix in fixes:
                own = [message for message in fix.warnings if message not in file_warnings]
                with tqdm.external_write_mode() if live and sys.stdout.isatty() else nullcontext():
                    output.write(replace(fix, warnings=own) if output.started else fix)
                if fix.error:
                    errors.add(_subject(fix), [fix.error])
                    failed += 1
                elif not output.shows_warnings:
                    warnings.add(_subject(fix), own)
                heard += fix.heard_only
                if keep:
                    kept.append(fix)
                bar.update()
    finally:
        warn(warnings.lines(total - failed))
        for line in errors.lines(total):
            say(line)
    if failed == total:
        raise ValueError(f"{file}: none of the {total:,} {plural} could be located")
    if heard:
        say(f"{heard:,} of {total:,} {plural} are heard only: one or two readings give no radius")
    if failed:
        say(f"warning: {failed:,} of {total:,} {plural} could not be located")
    return kept


def _report_one(fix: Fix, output: Output, file: str) -> Fix:
    if fix.error:
        subject = file if fix.emitter is None else f"{file}: {_subject(fix)}"
        raise ValueError(f"{subject}: {fix.error}")
    with closing(output):
        output.write(fix)
    if not output.shows_warnings:
        warn(fix.warnings)
    return fix


def _subject(fix: Fix) -> str:
    if fix.emitter is None:
        return f"snapshot {fix.time}"
    return f"emitter {fix.emitter}" + (f" at {fix.time}" if fix.time else "")


class _Lines:
    """Turns a progress bar's redrawing into lines on stderr."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr)

    def flush(self) -> None:
        sys.stderr.flush()
