"""The `rmsl` command. Nothing heavy is imported until the arguments have been parsed."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from rmsl.field.cli.messages import printable, say
from rmsl.field.cli.parser import build_parser
from rmsl.field.reading.refusal import Refusal
from rmsl.runtime.interrupts import interruptible

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    argv = sys.argv[1:] if argv is None else argv
    args = build_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with interruptible(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: say(f"warning: {message}")
            args.run(args)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails too
        return 141
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    except OSError as error:
        say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        return 1
    except Refusal as refusal:
        cause, *rest = refusal.lines(refusal.command(argv))
        say(f"error: {cause}")
        sys.stderr.writelines(printable(line) + "\n" for line in rest)
        return 1
    except ValueError as error:
        say(f"error: {error}")
        return 1
    except MemoryError:
        say("error: there is not enough memory: split the file")
        return 1
    except Exception as error:
        if os.environ.get("RMSL_DEBUG"):
            raise
        say(f"error: unexpected {type(error).__name__}: {error} (set RMSL_DEBUG=1 for the traceback)")
        return 1
    return 0
