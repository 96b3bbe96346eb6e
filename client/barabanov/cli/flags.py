"""Flags, generated from the models that define the options."""

import argparse
import difflib
import os
import re
import sys
from collections.abc import Callable
from typing import Any, NoReturn

from pydantic import BaseModel

from barabanov.cli.output import Exit
from barabanov.errors import InputError
from barabanov.formats.options import ReadOptions
from barabanov.formats.reading import is_typed_text, load
from barabanov.formats.text.decode import to_utf8
from barabanov.numerals import parse_number
from barabanov.options import Options

# On the command line, --format is the output's.
_RENAMED = {"format": "input_format"}


class Parser(argparse.ArgumentParser):
    """Takes no abbreviations, which a later flag could break, and keeps its errors short."""

    def __init__(self, **settings: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **settings)
        # Lets values such as -1e-3 and -1,2 through, which argparse would take for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        chosen, extra = super().parse_known_args(args, namespace)
        if extra and extra[0].startswith("-"):
            flag = extra[0].partition("=")[0]
            close = difflib.get_close_matches(flag, self._option_string_actions, 1)
            self.error(
                f"unknown option {flag:.60}" + (f"; did you mean {close[0]}?" if close else "")
            )
        if extra:
            self.error(
                f"unexpected {extra[0]!r:.60}; give one input, and put typed matrices in quotes"
            )
        return chosen, extra

    def error(self, message: str) -> NoReturn:
        self.exit(Exit.BAD_INPUT, f"{self.prog}: {message}\nSee '{self.prog} --help'.\n")


def add_parser(
    commands: Any, name: str, run: Callable[[Any], Exit], text: str, **more: Any
) -> Parser:
    parser: Parser = commands.add_parser(name, help=text, description=text, **more)
    parser.set_defaults(run=run)
    return parser


def add_solving_flags(parser: Parser) -> None:
    _add_fields(parser.add_argument_group("solving"), Options)
    add_reading_flags(parser)


def add_reading_flags(parser: Parser) -> None:
    _add_fields(parser.add_argument_group("reading, where the input leaves it open"), ReadOptions)


def given(chosen: argparse.Namespace, model: type[BaseModel]) -> dict[str, Any]:
    """The model's options that were set by flags."""
    values = {name: getattr(chosen, _RENAMED.get(name, name)) for name in model.model_fields}
    return {name: value for name, value in values.items() if value is not None}


def as_flags(message: str) -> str:
    """A message that names options, with them spelled as flags."""
    message = re.sub(r"\b\w+=(?:'[^']*'|\w+) \((--[^()]*)\)", r"\1", message)
    return re.sub(r"\boption '(\w+)'", lambda found: _flag(found[1]), message)


def load_input(argument: str | None) -> tuple[bytes, str | None]:
    """The content and name of a file, of standard input, or of typed matrices."""
    if argument in (None, "-"):
        if sys.stdin is None or (argument is None and sys.stdin.isatty()):
            raise InputError("no input: give a file, typed matrices in quotes, or - to type them")
        return sys.stdin.buffer.read(), "standard input"
    assert argument is not None
    if is_typed_text(argument):
        return argument.encode(errors="surrogateescape"), None
    return load(argument)


def number(text: str) -> float:
    try:
        return parse_number(text)
    except ValueError as cause:
        raise argparse.ArgumentTypeError(f"{text!r:.60} {cause}") from None


def whole_number(text: str) -> int:
    if not (value := number(text)).is_integer():
        raise argparse.ArgumentTypeError(f"{text!r:.60} is not a whole number")
    return int(value)


class JsonText(argparse.Action):
    """JSON as typed, or the content of the file that `@FILE` names."""

    def __call__(self, parser: Any, chosen: Any, argument: Any, flag: str | None = None) -> None:
        if getattr(chosen, self.dest) is not None:
            raise argparse.ArgumentError(self, "it is given twice, and only one can apply")
        if argument.startswith("@"):
            try:
                argument = to_utf8(load(argument[1:])[0]).decode()
            except (InputError, OSError) as cause:
                raise argparse.ArgumentError(self, str(cause)) from None
        elif os.path.isfile(argument):  # noqa: PTH113 - never raises
            raise argparse.ArgumentError(self, f"to read that file, write @{argument}")
        setattr(chosen, self.dest, argument)


def _flag(name: str) -> str:
    return "--" + _RENAMED.get(name, name).replace("_", "-")


def _add_fields(group: Any, model: type[BaseModel]) -> None:
    for name, field in model.model_json_schema()["properties"].items():
        schema = field.get("anyOf", [field])[0]
        settings: dict[str, Any] = {"help": field["description"].replace("%", "%%")}
        if schema["type"] == "boolean":
            settings |= {"action": "store_const", "const": True}
        elif schema["type"] == "object":
            settings |= {"action": JsonText, "metavar": "JSON"}
        elif "enum" in schema:
            settings |= {"choices": schema["enum"], "type": str.lower}
        else:
            kinds = {
                "number": (number, "X"),
                "integer": (whole_number, "N"),
                "string": (str, "NAME"),
            }
            settings["type"], settings["metavar"] = kinds[schema["type"]]
        if field["default"] is not None and schema["type"] != "boolean":
            settings["help"] += f" (default: {field['default']})"
        group.add_argument(_flag(name), **settings)
