"""``python -m mfbvar``."""

import sys

from mfbvar._cli import main

if __name__ == "__main__":
    sys.exit(main())
