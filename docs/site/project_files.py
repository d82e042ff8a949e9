"""A MkDocs hook that lets one relative link work both on a Git host and in the site.

README.md becomes the home page. Whatever a page links to outside docs/ is copied to the site under project/. Markdown
becomes a page there, and so do scenarios and code, which a browser would only download. A folder gets a list of its
files.
"""

import os
import posixpath
import re
from pathlib import Path

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
# Code comes first, so that what looks like a link inside it is left alone.
LINK = re.compile(r"^```.*?^```|`[^`\n]*`|\]\((?P<target>[\w./-]+)(?P<anchor>#[^)]*)?\)", re.DOTALL | re.MULTILINE)
LISTINGS = {".toml": "toml", ".py": "python", ".cff": "yaml", ".txt": "text", "": "text"}


def place(path):
    """The address in the site of a file or folder of the project."""
    if path == ROOT / "README.md":
        return "index.md"
    if path.is_relative_to(DOCS):
        return (path / "index.md" if path.is_dir() else path).relative_to(DOCS).as_posix()
    ending = "/index.md" if path.is_dir() else ".md" * (path.suffix in LISTINGS)
    return "project/" + "/".join(part.lstrip(".") for part in path.relative_to(ROOT).parts) + ending


def markdown(path):
    """The page for a path, or None if it is to be copied as it is."""
    if path.is_dir():
        names = sorted(child.name for child in path.iterdir() if child.is_file() and not child.name.startswith("."))
        return "\n".join([f"# {path.name}/\n", *(f"- [{name}]({name})" for name in names)])
    if path.suffix in LISTINGS:
        return f"# {path.name}\n\n````{LISTINGS[path.suffix]}\n{path.read_text(encoding='utf-8')}````"
    return path.read_text(encoding="utf-8") if path.suffix == ".md" else None


def relinked(text, path, targets):
    """The page of `path` with its links aimed at the site. What they lead to is appended to `targets`."""

    def relink(match):
        if not match["target"]:
            return match[0]
        target = Path(os.path.normpath((path if path.is_dir() else path.parent) / match["target"]))
        if not (target.is_relative_to(ROOT) and target.exists()):
            raise PluginError(f"{path.relative_to(ROOT)} links to {match['target']}, which is not in the project.")
        targets.append(target)
        return f"]({posixpath.relpath(place(target), posixpath.dirname(place(path)) or '.')}{match['anchor'] or ''})"

    return LINK.sub(relink, text)


def on_files(files, config):
    pending = [ROOT / "README.md"]
    for file in files.documentation_pages():
        if file.abs_src_path:
            file.content_string = relinked(file.content_string, DOCS / file.src_uri, pending)
    while pending:
        path = pending.pop()
        if place(path) not in files.src_uris:
            text = markdown(path)
            content = path.read_bytes() if text is None else relinked(text, path, pending)
            files.append(File.generated(config, place(path), content=content, inclusion=InclusionLevel.NOT_IN_NAV))
    return files
