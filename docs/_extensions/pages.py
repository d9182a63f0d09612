"""Turn a page of the manual into a notebook for myst-nb to run.

Pages are plain Markdown, so that they read well in a repository too. A block fenced as ``python`` is run and
its output shown; one fenced as ``py`` is only shown. A block that starts with `FOLDED` is folded away.
"""

import re

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

FOLDED = "# This only draws the figure."
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
#: Runs first, unseen. It keeps the builder's paths, progress bars and "<Axes>" lines out of the outputs.
SETUP = """
import gc, os, warnings
gc.set_threshold(20_000)  # at the usual 700, looking for garbage slows the imports
os.environ["TQDM_DISABLE"] = "1"
from matplotlib import axes, legend, text
warnings.formatwarning = lambda message, category, *_, **__: f"{category.__name__}: {message}\\n"
for kind in (axes.Axes, legend.Legend, text.Text):
    get_ipython().display_formatter.ipython_display_formatter.for_type(kind, lambda _: None)
"""


def from_markdown(text: str) -> nbformat.NotebookNode:
    parts = re.split(r"^```python\n(.*?)\n```$", text, flags=re.DOTALL | re.MULTILINE)
    return _prepared([(new_markdown_cell, _code_cell)[k % 2](part) for k, part in enumerate(parts)])


def from_notebook(text: str) -> nbformat.NotebookNode:
    return _prepared(nbformat.reads(text, as_version=4).cells)


def _code_cell(code: str) -> nbformat.NotebookNode:
    return new_code_cell(code, metadata={"tags": ["hide-input"] * code.startswith(FOLDED)})


def _prepared(cells: list[nbformat.NotebookNode]) -> nbformat.NotebookNode:
    if not any(cell.cell_type == "code" for cell in cells):
        return new_notebook(cells=cells, metadata={"mystnb": {"execution_mode": "off"}})
    setup = new_code_cell(SETUP, metadata={"tags": ["remove-cell"]})
    return new_notebook(cells=[setup, *cells], metadata={"kernelspec": KERNEL})
