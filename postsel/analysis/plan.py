"""A plan: keys from a file, flags or keywords, checked in one place."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from postsel.analysis.keys import DATA, FILES, FORMAT, OPTIONS, Option
from postsel.errors import Argument, Key, Message, UsageError, note, suggest

_LARGEST = 10_000_000
_LEVELS = {
    "top": "at the top, above the first [[family]] or [[specification]]",
    "family": "in a family",
    "specification": "in a specification",
    "outcome": "in an outcome's table",
}


@dataclass(frozen=True, eq=False)
class Setting:
    """A key's value, and where it stands: nowhere, for a flag or a keyword."""

    value: Any
    where: str = ""


_DEFAULTS = {name: Setting(option.default) for name, option in OPTIONS.items()}


@dataclass(frozen=True, eq=False)
class Plan:
    """The settings in force at one place of a plan. Each key is an attribute.

    Attributes
    ----------
    conditions : tuple of Setting
        Every ``if`` from the top down to this place.
    written : bool
        Whether there is a file or a dict behind it, and not only flags or keywords.
    files : tuple of Path
        The inputs besides ``data``: the plan and its own data, estimates or a saved result.
    """

    settings: Mapping[str, Setting] = field(default_factory=dict)
    where: str = ""
    conditions: tuple[Setting, ...] = ()
    written: bool = False
    files: Sequence[Path] = ()

    def __getattr__(self, name: str) -> Any:
        if name not in OPTIONS:
            raise AttributeError(name)
        return self.setting(name).value

    def setting(self, key: str) -> Setting:
        """The setting of a key. Places that inherit one share the object."""
        return self.settings.get(key, _DEFAULTS[key])

    def inside(self, *tables: "Plan") -> "Plan":
        """The settings in force in some of its tables, of which the last is the nearest."""
        settings, conditions = dict(self.settings), self.conditions
        for table in tables:
            settings.pop("title", None)
            settings |= table.settings
            conditions += table.conditions
        where = next((table.where for table in reversed(tables) if table.where), self.where)
        return replace(self, settings=settings, conditions=conditions, where=where)

    def tables(self, key: str) -> list["Plan"]:
        """Its families, specifications or outcomes that are tables of settings."""
        return [item for item in self.setting(key).value if isinstance(item, Plan)]

    def nested(self) -> Iterator["Plan"]:
        """Its tables, and theirs."""
        for key in ("family", "specification", "outcomes"):
            for table in self.tables(key):
                yield table
                yield from table.nested()

    def error(self, key: str, *pieces: str | Argument) -> UsageError:
        """A mistake in a key: where it stands, its name, and then the pieces."""
        where = self.setting(key).where if key in self.settings else self.where
        return _mistake(where, Key(key), *pieces)

    @contextmanager
    def blame(self, key: str | None = None, setting: Setting | None = None) -> Iterator[None]:
        """Make an error say where a key stands: this one, or else the first that it names."""
        try:
            yield
        except (ValueError, TypeError) as error:
            named = [p.key for p in Message(error).pieces if isinstance(p, Argument)]
            if key:
                found = [setting or self.setting(key)]
            else:
                tables = [self, *self.nested()] if named else []
                found = [t.settings[named[0]] for t in tables if named[0] in t.settings]
            where = " or ".join(setting.where for setting in found if setting.where)
            if where and not isinstance(error, PlanError):
                subject = () if key is None or named[:1] == [key] else (Key(key), ": ")
                raise _mistake(where, *subject, error) from error
            raise


class PlanError(UsageError):
    """A mistake that says ``where`` in the plan it stands, unless it is in a flag or keyword."""

    where = ""


def _mistake(where: str, *pieces: str | Argument | BaseException) -> PlanError:
    error = PlanError(Message(f"{where}: " if where else "", *pieces))
    error.where = where
    return error


def _option(key: object, level: str, where: str, command: str) -> Option:
    known = {n: o for n, o in OPTIONS.items() if o.levels or (not where and command in o.commands)}
    if key not in known:
        here = [name for name, option in known.items() if level in option.levels]
        near = difflib.get_close_matches(str(key), known, n=1, cutoff=0.8) or here
        raise _mistake(where, f"There is no key {key!r}. {suggest(key, near)}")
    option = known[str(key)]
    if option.levels and level not in option.levels:
        places = ", or ".join(_LEVELS[own] for own in option.levels)
        raise _mistake(
            where, Key(option.name), f" cannot stand here. Move it: it belongs {places}."
        )
    return option


def _value(option: Option, given: object, where: str, folder: Path) -> Any:
    key = Key(option.name)
    try:
        value = option.kind.read(given)
    except TypeError:
        shown = repr(given) if len(repr(given)) <= 60 else f"a {type(given).__name__}"
        raise _mistake(where, key, f" takes {option.kind.wanted}, not {shown}.") from None
    if option.choices and value not in option.choices:
        raise _mistake(where, key, f" cannot be {value!r}. {suggest(value, option.choices)}")
    if option.kind is FILES:
        return [_located(key, str(path), where, folder) for path in value]
    if option.kind is DATA and not value.startswith("example:"):
        return str(_located(key, value, where, folder))
    return value


def _located(key: Key, path: str, where: str, folder: Path) -> Path:
    """A plan that was written on Windows names the same files elsewhere."""
    if where and re.search(r"[\0-\x1f]", path):
        problem = f" is {path!r}: in double quotes, \\ begins an escape. Write / between folders."
        raise _mistake(where, key, problem)
    return folder / os.path.expanduser(path.replace("\\", "/") if where else path)


def _read(given: Mapping[Any, Any], level: str, where: str, folder: Path, command: str) -> Plan:
    """One table of a plan, and those in it."""
    settings = {}
    for key, raw in given.items():
        option = _option("if" if key == "if_" else key, level, where, command)
        if raw is None:
            continue
        if option.name in settings:
            raise _mistake(where, Key(option.name), " is given twice. Join the two with &.")
        value = _value(option, raw, where, folder)
        if option.name == "if" and level != "top" and not value:
            problem = " cannot be switched off, since all conditions apply together. Leave it out, "
            advice = "and move any outer condition to the families or outcomes that it is for."
            raise _mistake(where, Key("if"), problem, advice)
        if key in ("family", "specification", "outcomes"):
            inner = key.removesuffix("s")
            value = [
                _read(item, inner, _place(where, inner, number, item), folder, command)
                if isinstance(item, Mapping)
                else item
                for number, item in enumerate(value, start=1)
            ]
        settings[option.name] = Setting(value, where)
    condition = settings.get("if")
    return Plan(settings, where, (condition,) if condition and condition.value else ())


def _place(where: str, level: str, number: int, table: Mapping[Any, Any]) -> str:
    called = table.get("name") or table.get("title")
    own = f'{level} "{called}"' if called and isinstance(called, str) else f"{level} {number}"
    return f"{where}, {own}" if where else own


def _load(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST + 1)
        if len(content) > _LARGEST:
            raise PlanError(f"{path} has over {_LARGEST // 10**6} MB, and so is no plan.")
        return tomllib.loads(content.decode("utf-8-sig"))
    except OSError as error:
        raise PlanError(f"Cannot read {path}: {error.strerror}.") from error
    except UnicodeDecodeError:
        raise PlanError(f"{path} is not a plan in UTF-8. Save it with that encoding.") from None
    except RecursionError:
        raise PlanError(f"{path} is nested too deeply to be a plan.") from None
    except tomllib.TOMLDecodeError as error:
        raise PlanError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, a list has commas, "
            "a table in braces keeps to one line, a Windows path takes / for \\, and a space that "
            "was copied from a web page may need typing anew."
        ) from None


def _check_format(given: Mapping[Any, Any], where: str) -> None:
    """It is checked first, since a later format may have keys that are unknown here."""
    version = _value(OPTIONS["format"], given.get("format", FORMAT), where, Path())
    if version != FORMAT:
        remedy = "Upgrade postsel." if version > FORMAT else f"Write format = {FORMAT}."
        raise _mistake(
            where, f"This postsel reads plans of format {FORMAT}, not {version}. {remedy}"
        )


def read_plan(
    source: str | os.PathLike[str] | Mapping[str, Any] | None,
    keys: Mapping[str, Any],
    command: str = "run",
) -> Plan:
    """The plan in a file or a dict, if any, with ``keys`` in place of those at its top."""
    _check_format(keys, "")
    own = _read(keys, "top", "", Path(), command)
    if source is None:
        return own
    files: list[Path] = []
    if isinstance(source, str | os.PathLike):
        files = [path := Path(source)]
        source, where, folder = _load(path), str(path), path.parent
    elif isinstance(source, Mapping):
        where, folder = "The plan", Path()
    else:
        raise TypeError(
            f"plan must be a path or a dict; got {type(source).__name__}. Pass a frame as data=."
        )
    _check_format(source, where)
    plan = _read(source, "top", where, folder, command)
    if own.family and not own.tables("family") and plan.tables("family"):
        raise own.error("family", " cannot regroup a plan that has families. Edit those.")
    if files and plan.data:
        files.append(Path(plan.data))
    _note_limits(plan, own)
    settings = {**plan.settings, **own.settings}
    if plan.labels and own.labels:
        settings["labels"] = Setting(plan.labels + own.labels, where)
    conditions = own.conditions if "if" in own.settings else plan.conditions
    return Plan(settings, where, conditions, written=True, files=files)


def _note_limits(plan: Plan, overriding: Plan) -> None:
    """Say where a flag does more, or less, than its user may think."""
    for key in overriding.settings:
        if key == "if" and plan.conditions:
            note(Key(key), f" takes the place of the plan's {plan.conditions[0].value!r}.")
        elif key != "if" and (own := [t.where for t in plan.nested() if key in t.settings]):
            note(Key(key), f" does not apply where the plan has its own: {'; '.join(own)}.")
