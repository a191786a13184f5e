import numpy as np
import pandas as pd
import pytest

from mfbvar.datasets import US_CORE, load_us_macro, us_recessions


@pytest.mark.parametrize("transform", [True, False])
def test_layout(transform):
    data = load_us_macro(transform)
    assert data.index.equals(pd.period_range("1960-01", "2026-07", freq="M"))
    assert data.shape[1] == 20
    assert (data.dtypes == np.float64).all()
    assert list(data[US_CORE]) == US_CORE
    quarters = data["GDPC1"].dropna().index
    assert quarters.equals(data.index[data.index.month % 3 == 0])
    holes = data.index[data.drop(columns="GDPC1").isna().any(axis=1)]
    assert list(holes.astype(str)) == (["2025-10", "2025-11"] if transform else ["2025-10"])


def test_transformations_are_those_of_the_paper():
    levels, data = load_us_macro(transform=False), load_us_macro()
    for name in levels:
        x = levels[name].to_numpy()
        if name in ("UNRATE", "GS10-GS1"):
            expected = x[3:]
        elif name in ("CUMFNS", "FEDFUNDS"):
            expected = x[3:] - x[2:-1]
        elif name in ("PCEPI", "CES3000000008"):
            expected = 100 * np.log(x[3:] * x[1:-2] / x[2:-1] ** 2)
        elif name == "GDPC1":
            expected = 100 * np.log(x[3:] / x[:-3])
        else:
            expected = 100 * np.log(x[3:] / x[2:-1])
        np.testing.assert_allclose(data[name].iloc[3:], expected, atol=1e-11, err_msg=name)


def test_well_known_episodes_fall_in_the_right_months():
    data = load_us_macro()
    assert str(data["GDPC1"].idxmin()) == "2020-06"
    assert str(data["UNRATE"].idxmax()) == "2020-04"
    assert data.loc["2023-06", "GS10-GS1"] < 0 < data.loc["2010-06", "GS10-GS1"]


def test_output_falls_in_every_recession():
    production = load_us_macro(transform=False)["INDPRO"]
    assert len(us_recessions()) == 9
    assert all(production[trough] < production[peak] for peak, trough in us_recessions())


def test_recessions_match_the_published_indicator(data_folder):
    table = pd.read_csv(data_folder / "reference" / "USREC.csv", index_col=0, parse_dates=True)
    indicator = table.iloc[:, 0].to_period("M").loc["1960":]
    ours = [m for peak, trough in us_recessions() for m in pd.period_range(peak + 1, trough)]
    assert ours == list(indicator.index[indicator == 1])
