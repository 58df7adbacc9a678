"""Sphinx settings. Build the manual with ``sphinx-build -W docs site``."""

from importlib.metadata import version as installed_version

project = "postsel"
copyright = "the postsel developers"
release = installed_version("postsel")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
default_role = "py:obj"
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True
