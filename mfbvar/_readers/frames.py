"""Stata, Parquet and Feather files, which pandas reads, as rows of cells."""

import io
import re

import pandas as pd

from mfbvar._readers.grid import Grid, stored_rows
from mfbvar._readers.limits import check_size
from mfbvar._support import import_extra

# Arrow writes a buffer's true length before its LZ4 or Zstandard frame.
_PACKED_BUFFER = re.compile(rb"(?<=(.{6}))\0\0(?:\x04\x22\x4d\x18|\x28\xb5\x2f\xfd)", re.DOTALL)


def read_stata(content: bytes) -> Grid:
    """Dates follow their display format."""
    return _grid(pd.read_stata(io.BytesIO(content)))._replace(origin="stata")


def read_parquet(content: bytes) -> Grid:
    """Measure it by its footer first."""
    footer = import_extra("pyarrow.parquet", "parquet").read_metadata(io.BytesIO(content))
    groups = list(map(footer.row_group, range(footer.num_row_groups)))
    chunks = [group.column(k) for group in groups for k in range(group.num_columns)]
    check_size("The file", footer.num_rows, "lines")
    check_size("The file", sum(x.num_values for x in chunks), "cells")
    check_size("The unpacked file", sum(x.total_uncompressed_size for x in chunks), "bytes")
    # As categories, labels are held once however often they recur.
    labels = list({x.path_in_schema for x in chunks if x.physical_type == "BYTE_ARRAY"})
    return _grid(pd.read_parquet(io.BytesIO(content), "pyarrow", read_dictionary=labels))


def read_feather(content: bytes) -> Grid:
    """Measure it by its batches' headers first."""
    dataset, arrow = (import_extra(x, "parquet") for x in ("pyarrow.dataset", "pyarrow"))
    lengths = (int.from_bytes(x, "little") for x in _PACKED_BUFFER.findall(content))
    check_size("The unpacked file", sum(lengths), "bytes")
    fragment = dataset.IpcFileFormat().make_fragment(arrow.py_buffer(content))
    check_size("The file", lines := fragment.count_rows(), "lines")
    check_size("The file", lines * len(fragment.physical_schema), "cells")
    return _grid(pd.read_feather(io.BytesIO(content)))


def _grid(frame: pd.DataFrame) -> Grid:
    check_size("The file", frame.size, "cells")
    if frame.index.dtype.kind != "i" or frame.index.name or frame.index.min() > 1000:
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    # 2024Q1 does not show in which month its year ends.
    periods = [x.array.freqstr for _, x in frame.items() if isinstance(x.dtype, pd.PeriodDtype)]
    freq = periods[0] if len(periods) == 1 and periods[0][0] in "QY" else None
    # NumPy's own scalars print a single-precision 100.1 as that.
    columns = [list(x.to_numpy() if x.dtype.kind == "f" else x) for _, x in frame.items()]
    return Grid(stored_rows([list(map(str, frame)), *zip(*columns, strict=True)]), freq=freq)
