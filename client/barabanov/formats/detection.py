"""Tell a table, JSON, a printout and code apart, and hand a text to its reader."""

import re
from functools import partial
from typing import Any

from barabanov.errors import InputError
from barabanov.families import Families
from barabanov.formats import document
from barabanov.formats.options import Budget, ReadOptions, TooLargeError
from barabanov.formats.table.bare import without_comments
from barabanov.formats.table.family_rows import find_family_header, read_table
from barabanov.formats.text import json_text
from barabanov.formats.text.decode import to_utf8
from barabanov.formats.text.printout import is_printout, read_printout
from barabanov.formats.text.session import without_prompts
from barabanov.formats.text.typed.readings import read_typed

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab")
_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
# Typed text takes seconds for each megabyte, hundreds of times as long as strict JSON.
_TYPED_UPLOAD_BYTES = 4_000_000
_HEAD_BYTES = 1 << 16
_NESTED_START = re.compile(rb'\s*[\[{]\s*[\[{"]')
_R_LIST = re.compile(rb"\s*\[\[1\]\]\s+(?:\[,1\]|\[\[1\]\]\[\[)")
_PROMPT = re.compile(rb"\s*(?:>|julia>|octave[:>])")
_MATRIX_ASSIGNMENT = re.compile(rb"(?:=|<-)[-\w.*/ \t]{0,80}(?:[\[{]|\w\()")
_CALL_OR_ASSIGNMENT = re.compile(rb"\w\(|<-|:?=")
_OPEN_CALL = re.compile(rb"\w\([^()\r\n]*+[\r\n]")
_ROW_OF_NUMBERS = re.compile(rb"(?<![^\r\n])[ \t]*+[-+.\d][-+.,;|/\deE \t]*+(?![^\r\n])")


def read_text(data: bytes, suffix: str, options: ReadOptions, budget: Budget) -> Families:
    data = to_utf8(data, options.encoding)
    if not data or data.isspace():
        raise InputError("it is empty")
    if options.format == "csv" or not (options.format or _NESTED_START.match(data)):
        header = find_family_header(data)
        if options.format or header or _is_bare_table(data, suffix):
            try:
                return read_table(data, options, header)
            except InputError:
                # Names such as a11 and A1(1,2) in a script look like a table's header.
                is_table = options.format or suffix in _TABLE_SUFFIXES or not header
                if is_table or not _MATRIX_ASSIGNMENT.search(data[:_HEAD_BYTES]):
                    raise
    # R prints a list as `[[1]]` and so on, which is also JSON.
    if options.format == "json" or not (options.format or _R_LIST.match(data)):
        try:
            return _read_json(data, options)
        except json_text.JsonSyntaxError:
            too_long = len(data) > _TYPED_UPLOAD_BYTES and suffix in _JSON_SUFFIXES
            if options.format == "json" or too_long:
                raise
    if budget.limit is not None and len(data) > _TYPED_UPLOAD_BYTES:
        raise TooLargeError(
            f"it is not strict JSON, and typed text has a limit of {_TYPED_UPLOAD_BYTES:,} bytes; "
            "use JSON, CSV, .npy or .mat"
        )
    text = without_prompts(data.decode())
    if is_printout(text):
        return read_printout(text, options)
    if _is_bare_table(rows := text.encode(), ""):
        return read_table(rows, options, None)
    return read_typed(text, options, suffix)


def _is_bare_table(data: bytes, suffix: str) -> bool:
    """Whether a text without a header is rows of numbers, rather than code or a printout."""
    head = data[:_HEAD_BYTES]
    if is_printout(head.decode(errors="ignore")) or _PROMPT.match(head):
        return False
    if suffix in _TABLE_SUFFIXES and not re.match(rb"\s*[\[{]", head):
        return True
    code = without_comments(data)
    if b"[" in code or b"{" in code or re.search(rb"\(\s*\(", head) or _OPEN_CALL.search(head):
        return False
    # A title such as "n = 2" may stand above the rows.
    return bool(_ROW_OF_NUMBERS.search(head) or not _CALL_OR_ASSIGNMENT.search(head))


def _read_json(data: bytes, options: ReadOptions) -> Families:
    if json_text.is_json_lines(data):
        document.refuse_layout(options)
        lines = json_text.iter_lines(data)
        return document.from_lines(lines, lambda steps: json_text.locate_in_lines(data, steps))
    plain = options.variable is None and options.layout != "last"
    if plain and (stack := json_text.read_long_stack(data)) is not None:
        return Families.from_stack(stack)
    others: dict[str, Any] = {}
    locate = partial(json_text.locate, data)
    if plain and (items := json_text.iter_long_list(data, others)) is not None:
        families = document.from_items(items, lambda steps: locate(["families", *steps]))
        return document.with_keys_beside(families, others, locate)
    return document.from_document(json_text.parse(data), options, locate)
