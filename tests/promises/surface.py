"""Everything that a program may rely on, as plain data. `released-*.json` is this at the release."""

import dataclasses
import inspect

import typer

import wsdcluster
from wsdcluster.cli.main import app
from wsdcluster.disambiguation.methods import METHODS
from wsdcluster.experiments.config import Config
from wsdcluster.experiments.fitting import LEARNERS
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.text.normalize import Normalization

_MARKS = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": "keyword "}


def signature(function):
    """Such as `a, b=, keyword c=, **others`, where `=` stands for a default."""
    return ", ".join(
        _MARKS.get(p.kind.name, "") + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
    )


def signatures(objects):
    """Of functions, of classes and of their public methods. Other attributes have None."""
    found = {}
    for name, thing in objects.items():
        is_class = inspect.isclass(thing)
        has_python_init = is_class and inspect.isfunction(thing.__init__)
        found[name] = signature(thing) if inspect.isfunction(thing) or has_python_init else None
        if is_class and not issubclass(thing, Exception):
            for member in sorted({*dir(thing), *getattr(thing, "__dataclass_fields__", ())}):
                value = getattr(thing, member, None)
                if not member.startswith("_"):
                    found[f"{name}.{member}"] = signature(value) if callable(value) else None
    return found


def commands():
    """Each command's flags, with `=` on those that take a value, and what it requires."""
    return {
        name: {
            "flags": " ".join(
                flag + "=" * (not p.is_flag)
                for p in command.params
                if p.param_type_name == "option"
                for flag in (*p.opts, *p.secondary_opts)
            ),
            "required": sum(p.required for p in command.params),
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def config_keys():
    sections = {"read": ReadOptions, "normalize": Normalization}
    sections |= {f"settings.{name}": method for name, method in METHODS.items()}
    for task, learners in LEARNERS.items():
        sections |= {f"{task}.settings.{name}": learner for name, learner in learners.items()}
    keys = {
        section: " ".join(field.name for field in dataclasses.fields(cls) if field.init)
        for section, cls in sections.items()
    }
    return {"": " ".join(Config.__dataclass_fields__), **keys}


def surface():
    objects = {name: getattr(wsdcluster, name) for name in wsdcluster.__all__}
    return {"api": signatures(objects), "commands": commands(), "config": config_keys()}
