"""Run a page of the manual as a notebook, for myst-nb to show.

Pages are plain Markdown, so that they read well in a repository too. A block fenced as ``python`` is run and
its output shown; one fenced as ``py`` is only shown. A block that starts with `FOLDED` is folded away.
"""

import functools
import logging
import re
from multiprocessing.util import Finalize
from tempfile import TemporaryDirectory

import nbformat
from jupyter_client import KernelManager
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

FOLDED = "# This only draws the figure."
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
#: Runs first, unseen. It keeps the builder's paths, progress bars and "<Axes>" lines out of the outputs, and
#: leaves a page none of the names that an earlier one made.
SETUP = """
import os, warnings
os.chdir({folder!r})
os.environ["TQDM_DISABLE"] = "1"
from matplotlib import axes, legend, text
warnings.formatwarning = lambda message, category, *_, **__: f"{{category.__name__}}: {{message}}\\n"
for kind in (axes.Axes, legend.Legend, text.Text):
    get_ipython().display_formatter.ipython_display_formatter.for_type(kind, lambda _: None)
%reset -f
"""


def from_markdown(text: str) -> nbformat.NotebookNode:
    parts = re.split(r"^```python\n(.*?)\n```$", text, flags=re.DOTALL | re.MULTILINE)
    return _executed([(new_markdown_cell, _code_cell)[k % 2](part) for k, part in enumerate(parts)])


def from_notebook(text: str) -> nbformat.NotebookNode:
    return _executed(nbformat.reads(text, as_version=4).cells)


def _code_cell(code: str) -> nbformat.NotebookNode:
    return new_code_cell(code, metadata={"tags": ["hide-input"] * code.startswith(FOLDED)})


@functools.cache
def _kernel() -> KernelManager:
    """One for each of Sphinx's processes, as a kernel takes three seconds to start and import everything."""
    manager = KernelManager(client_class="jupyter_client.asynchronous.AsyncKernelClient")
    Finalize(None, manager.shutdown_kernel, exitpriority=0)
    return manager


def _executed(cells: list[nbformat.NotebookNode]) -> nbformat.NotebookNode:
    if not any(cell.cell_type == "code" for cell in cells):
        return new_notebook(cells=cells)
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:  # Windows cannot remove the one in use
        setup = new_code_cell(SETUP.format(folder=folder), metadata={"tags": ["remove-cell"]})
        notebook = new_notebook(cells=[setup, *cells], metadata={"kernelspec": KERNEL})
        client = NotebookClient(notebook, _kernel(), timeout=900, record_timing=False)
        client.log.setLevel(logging.WARNING)  # the theme's colours set every logger to INFO when imported
        client.execute()
        client.kc.stop_channels()
    return notebook
