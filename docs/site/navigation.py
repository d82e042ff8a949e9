"""A MkDocs hook that lists every page: in the order of the README's tables, then by name. A folder is a section."""

import re

SECTIONS = {"papers": "Departures from the papers", "api": "API reference"}


def on_files(files, config):
    home = files.get_file_from_path("index.md").content_string
    tables = "\n".join(line for line in home.splitlines() if line.startswith("|"))
    pages = [file.src_uri for file in files.documentation_pages() if file.inclusion.is_in_nav()]
    listed = [link for link in re.findall(r"\]\(([^)#]+)", tables) if link in pages]
    top, folders = [{"Home": "index.md"}], {}
    for page in dict.fromkeys(listed + sorted(pages, key=lambda page: (not page.endswith("index.md"), page))):
        folder = page.rpartition("/")[0]
        (folders.setdefault(folder, []) if folder else top).append(page)
    config.nav = top + [{SECTIONS.get(folder, folder.capitalize()): own} for folder, own in folders.items()]
    return files
