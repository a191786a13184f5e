"""Readers for data files as publishers and spreadsheets write them."""

from mfbvar._readers.fred import read_fred_md
from mfbvar._readers.table import read_table
from mfbvar._readers.vintages.reading import read_vintages

__all__ = ["read_fred_md", "read_table", "read_vintages"]
