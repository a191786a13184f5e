"""The command line: files in, a nowcast out."""

from mfbvar._cli.command import main, run_as_program

__all__ = ["main", "run_as_program"]
