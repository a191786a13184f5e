"""Read a plain Markdown page as a notebook, so that the manual shows what its examples give."""

import re

_EXAMPLE = re.compile(r"^```python\n(.*?)\n```\n", re.MULTILINE | re.DOTALL)
_SETUP = """
import warnings

import pandas
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy import ndarray

shell = get_ipython()
shell.run_line_magic("matplotlib", "inline")
shell.run_line_magic("config", "InlineBackend.figure_formats = ['retina']")
shell.ast_node_interactivity = "all"
pandas.set_option("display.precision", 3, "display.max_rows", 24, "display.min_rows", 6)

# A plot is shown at the end of its example, so what it returns need not be.
show = shell.displayhook.compute_format_data
def without_plots(value):
    first = value.flat[0] if isinstance(value, ndarray) and value.size else value
    return ({}, {}) if isinstance(first, Axes | Figure) else show(value)
shell.displayhook.compute_format_data = without_plots

warnings.simplefilter("error")
warnings.filterwarnings("default", module="ipykernel")  # which warns as it shuts down
warnings.filterwarnings("ignore", "(?s).*ArviZ is undergoing")  # on its first import of the day
"""


def examples(text: str) -> list[str]:
    """Give the code of a page's Python blocks."""
    return _EXAMPLE.findall(text)


def as_notebook(text: str):
    """Make each Python block a cell that runs."""
    from nbformat import v4

    pieces = _EXAMPLE.split(text)
    cells = [(v4.new_code_cell if k % 2 else v4.new_markdown_cell)(x) for k, x in enumerate(pieces)]
    if len(cells) > 1:
        cells.insert(1, v4.new_code_cell(_SETUP, metadata={"tags": ["remove-cell"]}))
    settings = {
        "kernelspec": {"name": "python3", "display_name": "Python", "language": "python"},
        "mystnb": {} if len(cells) > 1 else {"execution_mode": "off"},
    }
    return v4.new_notebook(cells=cells, metadata=settings)
