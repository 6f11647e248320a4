import ast

from helpers import ROOT

import mesa_dealers

LAYERS = ["theory", "engine", "dealers", "market", "ticks", "analysis", "experiments", "plots", "dashboard", "cli"]


def imported(path):
    """Modules imported on load. A result's `plot()` imports `plots` when called."""
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_to_earlier_layers_only():
    package = ROOT / "mesa_dealers"
    for rank, layer in enumerate(LAYERS):
        forbidden = {f"mesa_dealers.{later}" for later in LAYERS[rank + 1 :]}
        if layer in ("ticks", "analysis"):
            forbidden |= {"mesa_dealers.market", "mesa_dealers.dealers"}
        paths = [*package.glob(f"{layer}.py"), *package.glob(f"{layer}/*.py")]
        assert paths
        for path in paths:
            names = {".".join(name.split(".")[:2]) for name in imported(path)}
            assert names.isdisjoint(forbidden), path
            assert layer not in ("theory", "engine", "analysis") or not any(n.split(".")[0] == "mesa" for n in names)


def test_every_public_name_is_in_the_reference():
    from mesa_dealers import dashboard

    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    for module in (mesa_dealers, mesa_dealers.analysis, mesa_dealers.plots, mesa_dealers.theory, dashboard):
        assert [name for name in module.__all__ if not hasattr(module, name) or name not in reference] == []
