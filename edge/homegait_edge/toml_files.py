"""TOML files as people save them, with errors that name the file, the key and the fix."""

import codecs
import difflib
import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import msgspec.inspect

from homegait_edge.errors import UserError

T = TypeVar("T")

_TYPE_WORDS = {
    "str": 'text in "quotes"',
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
    "date": "a date such as 2026-03-31",
    "datetime": "a date with a time",
}


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16 or Windows-1252, with any line ending."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise UserError(f"{path}: cannot read it: {error.strerror}") from None
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if is_utf16 else ("utf-8-sig", "cp1252"):
        try:
            return re.sub(r"\r\n?", "\n", raw.decode(encoding))
        except UnicodeDecodeError:
            continue
    raise UserError(f"{path}: not a text file; save it as UTF-8")


def parse_toml(text: str, where: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{where}: {_explain_syntax(str(error), text)}") from None
    except (RecursionError, ValueError):
        raise UserError(f"{where}: a value is too long or nested too deeply") from None


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path), str(path))


def convert(data: object, shape: type[T], where: str) -> T:
    """Check parsed TOML against a type. `where` opens the message: the file, and the table if it helps."""
    try:
        return msgspec.convert(data, shape)
    except msgspec.ValidationError as error:
        raise UserError(f"{where}: {_explain_value(str(error), data, shape)}") from None


def load_toml(path: Path, shape: type[T]) -> T:
    return convert(read_toml(path), shape, str(path))


def _explain_syntax(message: str, text: str) -> str:
    """Name the key but never quote the line, which may hold a password."""
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    key = re.match(r"\s*([\w.-]+)\s*=", line)
    if re.search("[\u201c\u201d\u201e\u2018\u2019]", line):
        fix = 'use straight "quotes"'
    elif "\xa0" in line:
        fix = "replace the no-break space with a plain one"
    elif "\\" in line:
        fix = "put text with backslashes in 'single quotes'"
    elif message.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        fix = "give each key once, and open each of several tables with [[double brackets]]"
    elif re.search(r"=\s*-?\d+,\d", line):
        fix = "write decimals with a point"
    else:
        fix = 'write key = value, with text in "quotes" and true or false in lower case'
    return f"{f'`{key[1]}`: ' if key else ''}not valid TOML: {message}; {fix}"


def _explain_value(message: str, data: object, shape: type) -> str:
    problem, _, path = message.partition(" - at `")
    steps = re.findall(r"\.(\w+)|\[(\d+|\.\.\.)\]", path.partition("$")[2])
    place, expected = _follow(steps, data, msgspec.inspect.type_info(shape))
    return f"{place}: {_advice(problem, expected)}" if place else _advice(problem, expected)


def _follow(steps: list[tuple[str, str]], data: Any, expected: Any) -> tuple[str, Any]:
    """Say in the user's words where a path of msgspec leads, and find the type expected there."""
    words: list[str] = []
    for key, index in steps:
        expected = _without_none(expected)
        if key:
            words.append(f"`{key}`")
            data = data.get(key) if isinstance(data, dict) else None
            fields = getattr(expected, "fields", ())
            expected = next((field.type for field in fields if field.encode_name == key), None)
        elif index.isdigit():
            data = data[int(index)] if isinstance(data, list | tuple) else None
            name = data.get("id") if isinstance(data, dict) else None
            label = repr(name) if isinstance(name, str) else f"number {int(index) + 1}"
            words.append(f"{words.pop() if words else 'item'} {label}")
            expected = getattr(expected, "item_type", None)
        else:
            data, expected = None, getattr(expected, "value_type", None)
    return ", ".join(words), _without_none(expected)


def _without_none(expected: Any) -> Any:
    if isinstance(expected, msgspec.inspect.Metadata):
        return _without_none(expected.type)
    if isinstance(expected, msgspec.inspect.UnionType):
        return next(part for part in expected.types if not isinstance(part, msgspec.inspect.NoneType))
    return expected


def _advice(problem: str, expected: Any) -> str:
    if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", problem, re.DOTALL):
        keys = [field.encode_name for field in getattr(expected, "fields", ())]
        close = difflib.get_close_matches(unknown[1].lower(), keys, n=1)
        fix = f"did you mean `{close[0]}`?" if close else f"the keys here are {', '.join(keys) or 'none'}"
        return f"unknown key `{unknown[1]}`; {fix}"
    if missing := re.fullmatch(r"Object missing required field `(.*)`", problem):
        return f"the key `{missing[1]}` is missing; add it"
    if problem.startswith("Invalid enum value") and hasattr(expected, "values"):
        choices = ", ".join(map(str, expected.values))
        return f"{problem.removeprefix('Invalid enum value ')} is not known; choose from {choices}"
    if not problem.startswith("Expected `"):
        return problem
    fix = "; open each table with [[double brackets]]" if re.search("`array.*got `object", problem) else ""
    return "e" + re.sub(r"`([\w |]+)`", _type_in_words, problem[1:]) + fix


def _type_in_words(match: re.Match[str]) -> str:
    return " or ".join(_TYPE_WORDS.get(name, name) for name in match[1].split(" | ") if name != "null")
