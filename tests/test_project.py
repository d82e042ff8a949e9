"""Promises about the package as a whole."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest
from api_reference import reference_page, signatures

ROOT = Path(__file__).parents[1]
# Imports point to the right. The modules directly under jaxorb/ are below all of these.
LAYERS = [
    "cli",
    "study",
    "uncertainty",
    "design",
    "control",
    "fitting",
    "models",
    "propagation",
    "attitude",
    "forces",
    "io",
    "environment",
    "geometry",
]


def layer(module):
    package = [*module.split("."), ""][1]
    return LAYERS.index(package) if package in LAYERS else len(LAYERS)


def test_imports_follow_the_layers():
    upward = []
    for path in (ROOT / "jaxorb").rglob("*.py"):
        own = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom) and own != "jaxorb.__main__":
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = [prefix + alias.name for alias in node.names]
                upward += [(own, name) for name in names if name.startswith("jaxorb.") and layer(name) < layer(own)]
    assert not upward


def test_released_names_and_signatures_are_kept():
    """Add a line to public_api.txt for each new name. An existing line may only gain arguments with defaults."""
    assert signatures() == (Path(__file__).parent / "public_api.txt").read_text(encoding="utf-8").splitlines()


def test_the_api_reference_is_current():
    assert (ROOT / "docs" / "api.md").read_text(encoding="utf-8") == reference_page(), (
        "run python docs/api_reference.py"
    )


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
