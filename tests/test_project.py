"""Promises about the package as a whole."""

import ast
import graphlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from public_api import PINNED, signatures, still_accepts

ROOT = Path(__file__).parents[1]
# Imports point down these lists, and a package's rooms to the right. A package's own files may sit between its rooms.
LAYERS = {
    "cli": [],
    "study": ["compare", "fit", "run", "plots", "report", "scenario"],
    "uncertainty": ["execution", "storage", "statistics", "dispersions", "missions"],
    "guidance": [],
    "design": ["optimisation", "shapes"],
    "control": [],
    "safety": [],
    "fitting": ["orbits", "comparison"],
    "models": [],
    "propagation": ["closed_loop", "six_dof", "events", "engine", "integrators"],
    "attitude": [],
    "forces": [],
    "io": [],
    "environment": [],
    "geometry": [],
}
SOURCES = sorted((ROOT / "jaxorb").rglob("*.py"))
FOLDERS = sorted({path.parent for path in SOURCES})


def imports():
    """Each import within the package, as the dotted names of both ends below `jaxorb`."""
    for path in SOURCES:
        own = path.relative_to(ROOT / "jaxorb").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom) and own != ("__main__",):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = [(prefix + alias.name).split(".") for alias in node.names]
                yield from ((own, tuple(name[1:])) for name in names if name[0] == "jaxorb" and name[1:])


def test_imports_follow_the_layers():
    def depth(name):  # the modules directly under jaxorb/ are below all packages
        return list(LAYERS).index(name[0]) if name[0] in LAYERS else len(LAYERS)

    assert not [(own, name) for own, name in imports() if depth(name) < depth(own)]


@pytest.mark.parametrize("package", [package for package, rooms in LAYERS.items() if rooms])
def test_imports_follow_the_rooms(package):
    rooms = LAYERS[package]
    inside = {(own[1], name[1]) for own, name in imports() if own[0] == name[0] == package and own[1] != name[1]}
    assert inside
    assert not [(own, name) for own, name in inside if {own, name} <= {*rooms} and rooms.index(name) < rooms.index(own)]
    order = graphlib.TopologicalSorter()
    for own, name in inside:
        order.add(own, name)
    order.prepare()  # raises on a cycle through the package's own files


def test_every_package_and_room_has_its_place():
    found = {folder.relative_to(ROOT / "jaxorb").parts[:2] for folder in FOLDERS} - {()}
    assert found == {(package, *room) for package, rooms in LAYERS.items() for room in [(), *zip(rooms)]}


def test_every_folder_is_small_and_says_what_belongs_there():
    assert not [f for f in FOLDERS if not ast.get_docstring(ast.parse((f / "__init__.py").read_text(encoding="utf-8")))]
    assert {folder.name for folder in FOLDERS if len(list(folder.glob("[!_]*.py"))) > 13} <= {"models", "io"}


def test_released_names_and_signatures_are_kept():
    now = {line.partition("(")[0]: line for line in signatures()}
    pinned = {line.partition("(")[0]: line for line in PINNED.read_text(encoding="utf-8").splitlines()}
    assert not pinned.keys() - now.keys()
    assert not [(old, now[name]) for name, old in pinned.items() if not still_accepts(old, now[name])]


@pytest.mark.parametrize("new", ["f(b=1, a=0)", "f(a)", "f(a, b=2)", "f(a, b=1, *, c)", "f(a, *, b=1)", "f(a, b)"])
def test_a_broken_signature_is_noticed(new):
    assert still_accepts("f(a, b=1)", "f(a=0, b=1, *, c=None)")
    assert not still_accepts("f(a, b=1)", new)


def run_fresh(program):
    environment = {key: value for key, value in os.environ.items() if key != "JAX_ENABLE_X64"}
    return subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("imports", ["import jaxorb as jo, jax", "import jax, jaxorb as jo"])
def test_a_fresh_process_has_double_precision_and_notices_its_loss(imports):
    done = run_fresh(
        f"{imports}\n"
        "print(round(float(jo.to_rtn([7000000, 0, 0, 0, 7546, 0], [7e6 + 0.1, 0, 0, 0, 7546, 0])[0]), 8))\n"
        "jax.config.update('jax_enable_x64', False)\n"
        "jo.elements_to_state([7e6, 0, 0, 0, 0, 0])"
    )
    assert done.stdout.strip() == "0.1"
    assert "jax_enable_x64" in done.stderr.splitlines()[-1]


def test_help_does_not_import_jax():
    done = run_fresh("import sys, jaxorb.cli; jaxorb.cli.main(['--help']); sys.exit('jax' in sys.modules)")
    assert done.returncode == 0
    assert "init" in done.stdout


def test_the_namespaces_load_on_first_use():
    assert run_fresh("import jaxorb as jo; jo.plots.distances; jo.models.HCW").returncode == 0


def test_the_manual_lists_the_layers_and_rooms_in_their_order():
    layers = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").split("\n## ")[1]
    rows = [line.split("|") for line in layers.splitlines() if line.startswith("| `")]
    assert [(row[1].strip(" `"), re.findall(r"\w+", row[3])) for row in rows] == list(LAYERS.items())
