"""From a plain function to a command: its flags, its help, and its handling of mistakes."""

import dataclasses
import inspect
import os
import sys
from collections.abc import Callable
from typing import Any

import typer
from typer.core import TyperCommand

from wsdcluster.cli import flags, process_setup
from wsdcluster.errors import WsdclusterError
from wsdcluster.runtime import memory

# Every command has these. Its function names them only if it needs them.
_OF_THE_PROCESS = (("memory", flags.Memory, None), ("quiet", flags.Quiet, False))
_KEYWORD = inspect.Parameter.KEYWORD_ONLY


def add_command(app: typer.Typer, function: Callable[..., None], is_shared: bool = False) -> None:
    """The function's docstring is the description, and then `Example: ...`.

    Under torchrun only the first process runs a command whose work is not shared.
    """
    description, _, example = inspect.cleandoc(function.__doc__ or "").partition("\n\nExample: ")
    own = inspect.signature(function).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in own if dataclasses.is_dataclass(p.annotation)
    }
    spread = {
        parameter.name: parameter.replace(kind=_KEYWORD)
        for whole in own
        for parameter in _flags_in(whole)
    }
    for name, annotation, default in _OF_THE_PROCESS:
        spread.setdefault(
            name, inspect.Parameter(name, _KEYWORD, annotation=annotation, default=default)
        )

    def command(**given: Any) -> None:
        if not is_shared and not process_setup.is_first():
            return
        for name, group in groups.items():
            given[name] = group(**{key: given[key] for key in group.__dataclass_fields__})
        try:
            with process_setup.running(given["quiet"]), memory.bounded(given["memory"]):
                function(**{parameter.name: given[parameter.name] for parameter in own})
                sys.stdout.flush()
        except BrokenPipeError:  # The reader has what it wants, as with `| head`.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (WsdclusterError, OSError) as error:  # Such as a full disk.
            print(f"error: {error}", file=sys.stderr)
            raise typer.Exit(2) from error

    vars(command)["__signature__"] = inspect.Signature(list(spread.values()))
    command.__annotations__ = {name: parameter.annotation for name, parameter in spread.items()}
    app.command(
        function.__name__,
        cls=_GroupedHelp,
        help=description,
        short_help=description.partition("\n\n")[0],
        epilog=example,
    )(command)


def _flags_in(parameter: inspect.Parameter) -> list[inspect.Parameter]:
    group: Any = parameter.annotation
    is_group = isinstance(group, type) and dataclasses.is_dataclass(group)
    return list(inspect.signature(group).parameters.values()) if is_group else [parameter]


class _GroupedHelp(TyperCommand):
    """Plain text, because rich's panels are slow to import and cut long names short."""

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
