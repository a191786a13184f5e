"""Sphinx settings."""

import sys
from pathlib import Path

import mfbvar

sys.path.insert(0, str(Path(__file__).parent))

project = "mfbvar"
release = mfbvar.__version__
copyright = "2026, the mfbvar developers"

extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = "mfbvar"
html_static_path = ["_static"]
html_css_files = ["outputs.css"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_custom_formats = {".md": "pages.as_notebook"}
nb_execution_mode = "force"
nb_execution_in_temp = nb_execution_raise_on_error = nb_merge_streams = True
nb_execution_timeout = 900
# That leaves out progress bars. A warning is an error in the pages, and stops the build.
nb_output_stderr = "remove"

autodoc_typehints = "none"
autodoc_member_order = "groupwise"
numpydoc_show_class_members = False
