"""Sphinx settings for the manual. Every figure and output in it comes from running its page's code."""

import sys
from pathlib import Path

import geovario

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = "geovario"
release = geovario.__version__
copyright = "the geovario developers"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "gallery"]
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
napoleon_use_ivar = True
napoleon_use_rtype = False

nb_custom_formats = {".md": "pages.from_markdown", ".ipynb": "pages.from_notebook"}
nb_execution_mode = "off"  # those readers run them
nb_merge_streams = True

html_theme = "furo"
html_title = "geovario"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
