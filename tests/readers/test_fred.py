from math import log, nan

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mfbvar._readers import read_fred_md
from mfbvar.exceptions import DataError, FileFormatError, SpecificationError

MONTHLY = "sasdate,IP,U\nTransform:,5,2\n11/1/1999,2,4\n12/1/1999,3,6\n1/1/2000,9,\n,,\n"
QUARTERLY = "sasdate,GDP\nfactors,0\ntransform,6\n9/1/1999,2\n12/1/1999,3\n3/1/2000,9\n"


def test_the_files_codes_are_applied(write):
    frame = read_fred_md(write(MONTHLY))
    assert frame.index.equals(pd.period_range("1999-11", "2000-01", freq="M"))
    assert_allclose(frame, [[nan, nan], [log(1.5), 2], [log(3), nan]])
    assert frame.attrs["transform_codes"] == {"IP": 5, "U": 2}


def test_quarters_are_dated_by_their_last_month(write):
    frame = read_fred_md(write(QUARTERLY))
    assert frame.index.equals(pd.period_range("1999Q3", "2000Q1", freq="Q"))
    assert_allclose(frame["GDP"], [nan, nan, log(2)])


def test_raw_levels_overrides_and_columns(write):
    path = write(MONTHLY)
    assert_allclose(read_fred_md(path, False, columns=["U", "IP"]), [[4, 2], [6, 3], [nan, 9]])
    frame = read_fred_md(path, {"IP": "level"})
    assert_allclose(frame, [[2, nan], [3, 2], [9, nan]])
    assert frame.attrs["transform_codes"]["IP"] == 5
    assert_allclose(read_fred_md(path, {"IP": "level"}, columns="U"), [[nan], [2], [nan]])


@pytest.mark.parametrize(
    ("text", "transform", "error", "message"),
    [
        (MONTHLY, {"IPP": 1}, SpecificationError, "Did you mean 'IP'"),
        (MONTHLY, "growth", SpecificationError, "True, False or a dict"),
        (MONTHLY.replace("Transform:,5,2\n", ""), True, FileFormatError, "read_table"),
        (MONTHLY.replace(":,5", ":,8"), True, FileFormatError, "'IP'.*'8' on line 2"),
        (MONTHLY.replace(",3,", ",-3,"), True, DataError, "'IP' is -3 in 1999-12"),
    ],
)
def test_refusals(write, text, transform, error, message):
    with pytest.raises(error, match=message):
        read_fred_md(write(text), transform)


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "freq", "skip"), [("fred_md", "M", 1), ("fred_qd", "Q", 2)])
def test_every_published_vintage_matches_pandas(data_folder, folder, freq, skip):
    paths = sorted((data_folder / folder).glob("*.csv"))
    assert paths
    for path in paths:
        raw, frame = pd.read_csv(path, index_col=0).astype(float), read_fred_md(path)
        assert frame.index.equals(pd.period_range("1959", periods=len(raw) - skip, freq=freq))
        assert list(frame) == list(raw)
        for name, code in raw.iloc[skip - 1].astype(int).items():
            x = raw[name].to_numpy()[skip:]
            x = np.log(x) if code in (4, 5, 6) else x[1:] / x[:-1] - 1 if code == 7 else x
            x = np.diff(x, n={2: 1, 3: 2, 5: 1, 6: 2, 7: 1}.get(code, 0))
            assert_allclose(frame[name].iloc[-len(x) :], x, atol=1e-12, err_msg=name)
