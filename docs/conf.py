"""Builds these pages into a site: `make docs`."""

import re
from pathlib import Path

project = html_title = "csl-env"
extensions = ["myst_nb"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # the notebook keeps its outputs, and a test runs it
html_theme = "furo"
html_show_copyright = html_copy_source = False

# These pages of the site begin with a file from the top of the repository.
FROM_THE_TOP = {"index": "README.md", "changelog": "CHANGELOG.md"}


def join_the_top(app: object, page: str, source: list[str]) -> None:
    if page in FROM_THE_TOP:
        text = (Path(__file__).parents[1] / FROM_THE_TOP[page]).read_text("utf-8")
        source[0] = re.sub(r"\]\((?!https?:|#)", "](../", text) + "\n" + source[0]
    source[0] = source[0].replace("](../docs/", "](")
    for name, file in FROM_THE_TOP.items():
        source[0] = source[0].replace(f"](../{file}", f"]({name}.md")


def setup(app) -> None:
    app.connect("source-read", join_the_top)
