"""A nowcasting desk: a morning's job, from one file."""

from mfbvar._desk.desk import Desk

__all__ = ["Desk"]
