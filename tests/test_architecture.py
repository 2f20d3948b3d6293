"""The direction of imports, and the public names, which are kept for good."""

import ast
import importlib
import inspect
from pathlib import Path

import pytest
from sktime.base import BaseObject
from sktime.forecasting.base import BaseForecaster
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.transformations.base import BaseTransformer

import hurstcast

PACKAGE = Path(hurstcast.__file__).parent
LAYERS = [
    ("_typing", "_axes", "_batching", "_checks", "_quantile_tables", "_warnings"),
    ("_linalg",),
    ("processes",),
    ("estimation",),
    ("_distributions",),
    ("_models",),
    ("_panel",),
    ("_saving",),
    ("forecasters",),
    ("__init__", "datasets", "diagnostics", "metrics", "transformers"),
    ("model_selection",),
    ("plotting",),
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}
# Below the forecasters, everything else sees arrays only.
LIBRARIES = {
    "_panel": {"pandas", "sktime.datatypes", "sktime.forecasting.base", "sktime.utils.parallel"},
    "_quantile_tables": {"pandas"},
    "_saving": {"pandas"},
}
PUBLIC_MODULES = [
    "datasets",
    "diagnostics",
    "estimation",
    "metrics",
    "model_selection",
    "plotting",
    "processes",
    "transformers",
]


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield node.module


@pytest.mark.parametrize("part", RANK)
def test_imports_point_one_way(part):
    paths = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]
    names = {name for path in paths for name in imported_by(path)}
    ours = {(*name.split("."), "__init__")[1] for name in names if name.startswith("hurstcast")}
    assert names
    assert all(RANK[inner] <= RANK[part] for inner in ours)
    if RANK[part] < RANK["forecasters"]:
        used = {name for name in names if name.startswith(("sktime", "skpro"))}
        used |= {"pandas" for name in names if name.startswith("pandas")}
        assert used <= LIBRARIES.get(part, set())


def test_no_forecaster_is_built_from_another():
    for path in PACKAGE.glob("forecasters/*.py"):
        inside = [name for name in imported_by(path) if name.startswith("hurstcast.forecasters")]
        assert all(name.startswith("hurstcast.forecasters._base") for name in inside)


def test_every_part_has_a_layer_and_only_the_listed_ones_are_public():
    parts = {
        path.stem
        for path in PACKAGE.iterdir()
        if path.suffix == ".py" or (path / "__init__.py").exists()
    }
    assert parts == set(RANK)
    assert {name for name in parts if not name.startswith("_")} == {*PUBLIC_MODULES, "forecasters"}
    assert not list(PACKAGE.glob("[a-z]*/[a-z]*.py"))


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    shown = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return f"({', '.join(map(str, shown))})"


def public_names():
    """A line for each name, argument list, method and attribute that the package adds."""
    inherited = {
        *dir(BaseForecaster),
        *dir(BaseTransformer),
        *dir(MeanAbsoluteError),
        *dir(Warning),
    }
    for module in map(
        importlib.import_module, ["hurstcast", *(f"hurstcast.{x}" for x in PUBLIC_MODULES)]
    ):
        for name in module.__all__:
            value, full = getattr(module, name), f"{module.__name__}.{name}"
            is_class = inspect.isclass(value) and not issubclass(value, Warning)
            yield full + (arguments(value) if is_class or inspect.isfunction(value) else "")
            for member in dir(value) if is_class else ():
                is_ours = member not in inherited or not issubclass(value, BaseObject)
                if is_ours and not member.startswith("_"):
                    method = getattr(value, member)
                    yield f"{full}.{member}" + (
                        arguments(method) if inspect.isfunction(method) else ""
                    )


def test_the_public_names_are_the_listed_ones():
    """Add a line to public_names.txt only for what you mean to keep. Never remove one."""
    listed = (Path(__file__).parent / "public_names.txt").read_text("utf-8").splitlines()
    assert list(public_names()) == listed
