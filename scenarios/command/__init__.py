"""The `ridelab` command line. Tables go to standard output, and all else to standard error.

Each command is a module of this package, named after it, with three things:

- `SUMMARY`, its line in `ridelab --help`;
- `add_arguments(parser)`, unless it takes none;
- `execute(arguments)`, which returns an exit status, or nothing for success.

To add a command, write its module and add its name to `COMMANDS`. Import the rest of Ridelab inside `execute`, not at
the top of the module: `--help` loads every command, and must not wait for NumPy, pandas, pydantic or Numba.
"""

import argparse
import atexit
import errno
import gc
import os
import sys
from collections.abc import Sequence
from difflib import get_close_matches
from importlib import import_module
from typing import Any, NoReturn

from ridelab import __version__
from ridelab.scenarios.command.output import BAD_INPUT, FAILURE, INTERRUPTED, SUCCESS, fail, say
from ridelab.scenarios.running.execution import collect_garbage_rarely

# In the order in which `ridelab --help` lists them.
COMMANDS = (
    "run",
    "size",
    "roster",
    "check",
    "calibrate",
    "compare",
    "report",
    "export",
    "trace",
    "init",
    "inspect",
    "fetch",
    "solve",
    "policies",
    "examples",
    "lessons",
    "schema",
)

_OUT_OF_ROOM = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None))  # not every system has quotas


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that `argv` names (by default the process's own arguments), and return its exit status."""
    if argv is None:
        collect_garbage_rarely()
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in the workers. More would only spin
        atexit.register(gc.freeze)  # or Python would collect it all once more as it ends
    words = list(sys.argv[1:] if argv is None else argv)
    if meant := _misspelt_command(words):
        return fail(f"unknown command '{words[0]}'. Did you mean '{meant}'?", BAD_INPUT)
    parser = build_parser()
    arguments = parser.parse_args(words)
    if arguments.command is None:
        parser.print_help()
        return SUCCESS
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a Windows console may lack a label's letters
    try:
        return _execute(arguments)
    except KeyboardInterrupt:
        say(f"\nStopped{_how_to_resume(arguments)}.")
        return INTERRUPTED
    except MemoryError:
        return fail("out of memory. Use a shorter window, a sample, or fewer --jobs", FAILURE)
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILURE
    except OSError as error:
        return _fail_on_file(error, arguments)


def build_parser() -> argparse.ArgumentParser:
    """The parser of the whole command line, with a subparser for each command."""
    parser = _Parser(prog="ridelab", description="Replay ride requests under dispatch policies, and compare them.")
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name in COMMANDS:
        command = import_module(f"{__name__}.{name}")
        sentence = f"{command.SUMMARY[0].upper()}{command.SUMMARY[1:]}."
        subparser = subparsers.add_parser(name, help=command.SUMMARY, description=sentence)
        subparser.set_defaults(execute=command.execute)
        if hasattr(command, "add_arguments"):
            command.add_arguments(subparser)
    return parser


class _Parser(argparse.ArgumentParser):
    """Reports a mistake in one line, where argparse would print the whole usage."""

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"error: {message}. See '{self.prog} --help'\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(f"ridelab {__version__}")
        parser.exit()


def _misspelt_command(words: list[str]) -> str | None:
    """The command that the first word nearly is, if there is one."""
    if not words or words[0] in COMMANDS or words[0].startswith("-"):
        return None
    close = get_close_matches(words[0], COMMANDS, n=1)
    return close[0] if close else None


def _execute(arguments: argparse.Namespace) -> int:
    from ridelab.simulator import InputError

    try:
        return arguments.execute(arguments) or SUCCESS
    except InputError as error:
        return fail(error, BAD_INPUT)


def _how_to_resume(arguments: argparse.Namespace) -> str:
    """A sentence to add to a message, if the command is one that stores runs."""
    if arguments.command not in ("run", "size"):
        return ""
    if arguments.overwrite:
        return ". Finished runs are kept, and --overwrite would start again from the first"
    return ". Finished runs are kept, and the same command resumes"


def _fail_on_file(error: OSError, arguments: argparse.Namespace) -> int:
    from ridelab.analysis.io.safe_writing import FileInUse

    message = f"{error.filename or 'a file cannot be written'}: {error.strerror or error}"
    out_of_room = error.errno in _OUT_OF_ROOM
    if out_of_room:
        message += ". Make room"
    if out_of_room or isinstance(error, FileInUse):
        message += _how_to_resume(arguments)
    return fail(message, FAILURE if out_of_room else BAD_INPUT)
