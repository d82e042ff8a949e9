"""Every Python block in the README and the manual runs, and every link between their pages leads somewhere."""

import re
import shutil
from operator import attrgetter
from pathlib import Path

import pytest

import jaxorb

ROOT = Path(__file__).parents[1]
PAGES = {
    str(path.relative_to(ROOT)): path.read_text(encoding="utf-8")
    for path in [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
}
EXAMPLES = {name: re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE) for name, text in PAGES.items()}


@pytest.mark.slow
@pytest.mark.parametrize("page", [name for name, blocks in EXAMPLES.items() if blocks])
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    for block in EXAMPLES[page]:
        exec(compile(block, page, "exec"), names)


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page, text in PAGES.items()
        for link in re.findall(r"\]\((?!http)([\w./-]+)(?:#[^)]*)?\)", text)
    ]
    assert links
    assert not [(page, link) for page, link in links if not ((ROOT / page).parent / link).exists()]


def test_the_glossary_gives_names_that_exist():
    names = re.findall(r"`jo\.([\w.]+)`", PAGES[str(Path("docs/glossary.md"))])
    assert names
    assert all(map(callable, attrgetter(*names)(jaxorb)))
