"""The command line: files in, a nowcast out."""

from mfbvar._cli.command import main

__all__ = ["main"]
