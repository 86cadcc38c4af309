"""From a plain function to a typer command: its flags, its help, and its handling of errors.

Each parameter of the function is a flag or an argument. One whose type is `Keys` or a dataclass stands
for a group of flags, and the function gets the filled group.
"""

import dataclasses
import inspect
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import Any

import typer
from typer.core import TyperCommand

from wsdcluster.cli import flags, process_setup
from wsdcluster.core import launcher, memory, processes
from wsdcluster.core.files import is_stream
from wsdcluster.core.locks import sole_writer
from wsdcluster.core.progress import log
from wsdcluster.core.threads import use_threads
from wsdcluster.errors import OtherWork, WsdclusterError, require_at_least
from wsdcluster.experiments.config import MAX_THREADS

# Every command has these.
_COMMON_KEYS = "threads", "memory"
_COMMON_FLAGS = *flags.key_flags(*_COMMON_KEYS), flags.parameter("quiet", flags.Quiet, False)


class Sharing(Enum):
    """Which processes of a job run a command."""

    FIRST = auto()  # Under torchrun the others wait.
    INPUT = auto()  # All of torchrun's own workers, unless the input is a pipe. Else the first.
    ALL = auto()  # All that the environment names. The command joins them itself.


def add_command(app: typer.Typer, function: Callable[..., None], sharing: Sharing) -> None:
    """Register a function as a command. Its docstring is the help, and ends with `Example: ...`."""
    description, _, example = inspect.cleandoc(function.__doc__ or "").partition("\n\nExample: ")
    parameters = inspect.signature(function).parameters.values()
    own_flags = (flag for parameter in parameters for flag in _flags_in(parameter))
    all_flags = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in (*own_flags, *_COMMON_FLAGS)]

    def command(**given: Any) -> None:
        # A shell does not expand the ~ of --output=~/file.
        given = {name: x.expanduser() if isinstance(x, Path) else x for name, x in given.items()}
        arguments = {parameter.name: _value(parameter, given) for parameter in parameters}
        run = partial(_run_or_start_afresh, function, arguments)
        try:
            with process_setup.logging_to_stderr(given["quiet"]), memory.bounded(given["memory"]):
                if given["threads"] is not None:
                    require_at_least(1, threads=given["threads"])
                    use_threads(min(given["threads"], MAX_THREADS))
                with process_setup.rare_garbage_collection(), ExitStack() as locks:
                    for path in _files_written(function, given):
                        locks.enter_context(sole_writer(path))
                    _run_in_job(run, sharing, given)
                sys.stdout.flush()
        except BrokenPipeError:  # The reader has what it wants, as with `| head`.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (WsdclusterError, OSError) as error:  # Such as a full disk.
            can_skip = getattr(error, "is_in_a_record", False) and "skip_bad_records" in given
            hint = " To go on without it, pass --skip-bad-records." if can_skip else ""
            print(f"error: {error}{hint}", file=sys.stderr)
            raise typer.Exit(2) from error

    # Typer finds the flags in the signature and the annotations.
    vars(command)["__signature__"] = inspect.Signature(all_flags)
    command.__annotations__ = {flag.name: flag.annotation for flag in all_flags}
    app.command(
        function.__name__,
        cls=_GroupedHelp,
        help=description,
        short_help=description.partition("\n\n")[0],
        epilog=example,
    )(command)


def _run_or_start_afresh(function: Callable[..., None], arguments: dict[str, Any]) -> None:
    """A command that streams its input may find only on the way that its checkpoint is another's."""
    try:
        return function(**arguments)
    except OtherWork as error:
        if arguments["resuming"].resume:
            raise
        log.warning("%s. Starting afresh.", error.problem)
    processes.wait_for_all()
    function(**arguments | {"resuming": dataclasses.replace(arguments["resuming"], resume=False)})


def _files_written(function: Callable[..., None], given: dict[str, Any]) -> list[Path]:
    """Each once. The output of `run` is a folder that its workers share, with locks of its own."""
    paths = [] if function.__name__ == "run" else [given.get("output"), given.get("suggest")]
    return list({os.path.realpath(path): path for path in paths if path}.values())


def _run_in_job(run: Callable[[], None], sharing: Sharing, given: dict[str, Any]) -> None:
    if sharing is Sharing.ALL:
        run()
    elif not launcher.is_torchrun_worker():
        if launcher.is_first_process():  # A job's script may call it on one rank, so none may wait.
            run()
    elif sharing is Sharing.INPUT and not any(
        x == "-" or is_stream(x) for x in given["inputs"] or ()
    ):
        with processes.joined(given["device"] or "auto"):
            run()
    else:
        with processes.joined("cpu"):
            processes.on_leader(run)


def _flags_in(parameter: inspect.Parameter) -> list[inspect.Parameter]:
    kind: Any = parameter.annotation
    if getattr(kind, "__origin__", None) is flags.Keys:
        return kind.__metadata__[0]
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return list(inspect.signature(kind).parameters.values())
    return [parameter]


def _value(parameter: inspect.Parameter, given: dict[str, Any]) -> Any:
    """What the function gets for a parameter, from the values of all the flags."""
    own = {flag.name: given[flag.name] for flag in _flags_in(parameter)}
    if getattr(parameter.annotation, "__origin__", None) is flags.Keys:
        files = own.pop("config_file", None), own.pop("overrides", None)
        return flags.Keys(own | {key: given[key] for key in _COMMON_KEYS}, *files)
    return own[parameter.name] if parameter.name in own else parameter.annotation(**own)


class _GroupedHelp(TyperCommand):
    """Help under headings, in plain text: rich's panels are slow to import and cut long names."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[Any]] = {name: [] for name in ("Arguments", *flags.GROUPS)}
        for parameter in self.get_params(ctx):
            is_argument = parameter.param_type_name == "argument"
            group = getattr(parameter, "rich_help_panel", None) or flags.OUTPUT
            sections["Arguments" if is_argument else group].append(parameter.get_help_record(ctx))
        for name, records in sections.items():
            if any(records):
                with formatter.section(name):
                    formatter.write_dl([record for record in records if record])

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        formatter.write(f"\nExample:\n  {self.epilog}\n")  # Unwrapped, so that it can be pasted.
