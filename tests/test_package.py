"""The package as a whole: its public names, its layers and its optional extras."""

import ast
import inspect
import re
import runpy
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import stoichweb as sw

api = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "api_reference.py"))
PUBLIC = {
    f"{prefix}.{name}": each
    for prefix in api["MODULES"]
    for name, each in api["public_names"](prefix).items()
}
MEMBERS = {
    f"{name}.{member}": each
    for name, cls in PUBLIC.items()
    if inspect.isclass(cls)
    for member, each in api["members"](cls).items()
}
PACKAGE = Path(sw.__file__).parent
MAY_IMPORT = {
    "core": {"core"},
    "models": {"core", "models"},
    "solvers": {"core", "solvers"},
    "analysis": {"core", "solvers", "analysis"},
    "export": {"core", "solvers", "analysis", "export"},
    "plot": {"core", "solvers", "analysis", "plot"},
}


@pytest.mark.parametrize("name", [*PUBLIC, *MEMBERS])
def test_every_public_name_and_argument_is_documented(name):
    subject = {**PUBLIC, **MEMBERS}[name]
    assert subject.__doc__
    if callable(subject):
        assert ">>>" in subject.__doc__
    if subject in api["CONSTRUCTED"] or (callable(subject) and not inspect.isclass(subject)):
        documented = {each.lstrip("*") for each in api["section"](subject, "Parameters")}
        assert documented == {each.name for each in api["arguments"](subject)}
    elif inspect.isclass(subject):
        assert set(api["fields"](subject)) <= set(api["section"](subject, "Attributes"))


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    upward = set()
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            modules = [node.module] if isinstance(node, ast.ImportFrom) else []
            modules += [each.name for each in node.names] if isinstance(node, ast.Import) else []
            for package, _, rest in (module.partition(".") for module in modules):
                if package == "stoichweb" and rest.partition(".")[0] not in MAY_IMPORT[layer]:
                    upward.add(path.name)
    assert upward == ({"plottable.py"} if layer == "core" else set())


def test_no_class_name_is_used_twice():
    sources = (path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    names = Counter(name for text in sources for name in re.findall(r"^class _?(\w+)", text, re.M))
    assert names["Model"] == 1
    assert [name for name, count in names.items() if count > 1] == []


WITHOUT_EXTRAS = """
import sys
extras = ["matplotlib", "pandas", "xarray", "tqdm", "libsbml", "numba", "pint", "openpyxl"]
sys.modules.update(dict.fromkeys(extras))
import numpy as np
import stoichweb as sw

chain = sw.models.HallStaticChain()
indices = sw.trophic_indices(chain.grid(S=np.linspace(20, 50, 10_000)))
print(round(indices.pti[0], 7), len(sw.bifurcations(chain, "S", 0, 50).stable_points))
repr(indices), repr(sw.simulate(chain, 10))
for attempt in (
    indices.plot,
    indices.to_pandas,
    indices.to_xarray,
    lambda: sw.equilibria(indices.batch, progress=True),
    lambda: sw.to_sbml(chain),
    lambda: sw.simulate(chain, 10, compiled=True),
    lambda: sw.check(chain),
):
    try:
        attempt()
    except ImportError as error:
        print(str(error).rpartition(": ")[2])
"""


def test_the_core_needs_no_extra_and_each_missing_one_gives_its_install_command():
    done = subprocess.run([sys.executable, "-c", WITHOUT_EXTRAS], capture_output=True, text=True)
    extras = ["plot", "pandas", "xarray", "progress", "sbml", "fast", "units"]
    expected = ["14.6747475 3", *(f'pip install ".[{extra}]"' for extra in extras)]
    assert done.stdout.splitlines() == expected, done.stderr
