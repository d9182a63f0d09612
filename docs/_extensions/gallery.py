"""The gallery: the notebooks in examples/, a ``cards`` directive of thumbnails, and the pages to open.

Each line of ``cards`` is a page, and which of its figures to show, counting from 1.
"""

import base64
import html
import io
import re
import shutil
from pathlib import Path

import nbformat
from docutils import nodes
from PIL import Image
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

#: Pages that show an HTML result in a frame, and the file in which the site also offers it by itself.
TO_OPEN = {"examples/bad_sample": "inspect.html", "getting-started": "report.html"}


class CardList(nodes.General, nodes.Element):
    """Stands for the cards until every page has been run."""


class Cards(SphinxDirective):
    has_content = True

    def run(self) -> list[nodes.Node]:
        return [CardList(pages=[line.split() for line in self.content])]


def outputs(app: Sphinx, page: str, kind: str) -> list[str]:
    """What a page's code gave of one MIME type."""
    notebook = nbformat.read(Path(app.env.mystnb_config.output_folder, f"{page}.ipynb"), as_version=4)
    found = (output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))
    return [data[kind] for data in found if kind in data]


def card(app: Sphinx, source: str, page: str, figure: str) -> str:
    picture = Image.open(io.BytesIO(base64.b64decode(outputs(app, page, "image/png")[int(figure) - 1])))
    picture.thumbnail((640, 400))
    picture.save(buffer := io.BytesIO(), "png")
    return (
        f'<a href="{app.builder.get_relative_uri(source, page)}">'
        f'<img alt="" src="data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}">'
        f"{html.escape(app.env.titles[page].astext())}</a>"
    )


def draw_cards(app: Sphinx, tree: nodes.document, source: str) -> None:
    for node in list(tree.findall(CardList)):
        cards = "".join(card(app, source, *entry) for entry in node["pages"])
        node.replace_self(nodes.raw("", f'<div class="cards">{cards}</div>', format="html"))


def copy_notebooks(app: Sphinx) -> None:
    """Sphinx reads only what is under docs/."""
    (folder := app.srcdir / "examples").mkdir(exist_ok=True)
    for notebook in (app.srcdir.parent / "examples").glob("*.ipynb"):
        shutil.copy2(notebook, folder)


def write_pages_to_open(app: Sphinx, error: Exception | None) -> None:
    for page, name in ({} if error else TO_OPEN).items():
        (framed,) = re.findall(r'srcdoc="([^"]*)"', "".join(outputs(app, page, "text/html")))
        (app.outdir / name).write_text(html.unescape(framed), encoding="utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("cards", Cards)
    app.connect("builder-inited", copy_notebooks)
    app.connect("doctree-resolved", draw_cards)
    app.connect("build-finished", write_pages_to_open)
    return {"parallel_read_safe": True}
