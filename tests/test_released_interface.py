"""Whatever a release made public stays callable in the same way.

Each file in `released/` lists one release's names, arguments and result members. To record a
release, run ``python tests/test_released_interface.py`` on it.
"""

import inspect
import json
import runpy
from pathlib import Path

import pytest

import stoichweb as sw

HERE = Path(__file__).parent
api = runpy.run_path(str(HERE.parent / "docs" / "api_reference.py"))


def arguments(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in api["arguments"](function)
    ]


def interface():
    """From each public name to its arguments, or to the names that it must go on having."""
    found = {}
    for prefix in api["MODULES"]:
        for name, subject in api["public_names"](prefix).items():
            name = f"{prefix}.{name}"
            is_called = inspect.isfunction(subject) or subject in api["CONSTRUCTED"]
            found[name] = arguments(subject) if is_called else []
            if inspect.isclass(subject):
                found |= {f"{name}.{each}": value for each, value in members(subject).items()}
    return found


def members(cls):
    if issubclass(cls, sw.Model) and cls is not sw.Model:
        return {each: [] for each in [*dir(cls), *cls.presets] if not each.startswith("_")}
    found = {each: [] for each in [*api["fields"](cls), *api["section"](cls, "Attributes")]}
    for name, member in api["members"](cls).items():
        found[name] = arguments(member) if callable(member) else []
    for name in ("__getitem__", "__iter__", "__len__", "__contains__", "__call__"):
        if any(name in vars(base) for base in cls.__mro__):
            found[name] = []
    if issubclass(cls, Exception):
        found |= {f"is a {base.__name__}": [] for base in cls.__mro__[1:-3]}
    return found


def accepts(new, old):
    """Tell whether every call that suited the old arguments means the same with the new."""
    positional = [each for each in old if "POSITIONAL" in each[1]]
    same_order = [each[0] for each in new[: len(positional)]] == [each[0] for each in positional]
    now = {name: (kind, default) for name, kind, default in new}
    kept = all(
        name in now
        and now[name][0] in (kind, "POSITIONAL_OR_KEYWORD")
        and default in (None, now[name][1])
        for name, kind, default in old
    )
    added = [each for each in new if each[0] not in {name for name, _, _ in old}]
    return same_order and kept and all(d or kind.startswith("VAR") for _, kind, d in added)


@pytest.mark.parametrize("path", sorted(HERE.glob("released/*.json")), ids=lambda path: path.stem)
def test_a_released_interface_is_kept(path):
    released, now = json.loads(path.read_text(encoding="utf-8")), interface()
    assert "sw.simulate" in released
    assert [name for name in released if name not in now] == []
    assert [name for name, old in released.items() if not accepts(now[name], old)] == []


@pytest.mark.parametrize(
    ("changed", "is_kept"),
    [
        (lambda a, b=1, *, c=2, d=3: 0, True),
        (lambda a, b=1, c=2: 0, True),
        (lambda b, a=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=5, *, c=2: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_a_break_is_noticed(changed, is_kept):
    assert accepts(arguments(changed), arguments(lambda a, b=1, *, c=2: 0)) == is_kept


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in interface().items())
    record = HERE / "released" / f"{sw.__version__}.json"
    record.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
