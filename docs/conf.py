"""Sphinx settings for the manual."""

import geovario

project = "geovario"
release = geovario.__version__
copyright = "the geovario developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
napoleon_use_ivar = True
napoleon_use_rtype = False
html_theme = "furo"
html_title = "geovario"
