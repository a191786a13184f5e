"""Sphinx settings."""

import mfbvar

project = "mfbvar"
release = mfbvar.__version__
copyright = "2026, the mfbvar developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
numpydoc_show_class_members = False
