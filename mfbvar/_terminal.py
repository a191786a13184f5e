"""Is anyone watching?"""

import sys


def is_watched() -> bool:
    """Tell whether there is a terminal or a notebook to show progress in."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())
