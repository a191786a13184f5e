import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num, num2date
from numpy.testing import assert_allclose

from mfbvar._estimate.estimate import Estimate
from mfbvar._plot.estimates import KINDS, plot_contributions

MONTHS = pd.period_range("2019-01", periods=36, freq="M")
QUARTERS = pd.period_range("2018Q1", periods=16, freq="Q")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def estimate(index=MONTHS, columns=("gdp",), **options):
    """Draws spread evenly over [row, row + 1], so that quantile q of a row is row + q."""
    column = np.linspace(0, 1, 101)[:, None] + np.arange(len(index))
    return Estimate(lambda j: column, index, columns, **options)


def extents(ax):
    """The (left, bottom, right, top) of each filled area."""
    corners = [np.vstack([p.vertices for p in area.get_paths()]) for area in ax.collections]
    return np.array([[*c.min(axis=0), *c.max(axis=0)] for c in corners])


def legend_labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_fan_shows_the_median_and_bands_at_their_dates():
    ax = estimate().plot()
    x, y = ax.lines[0].get_data()
    assert_allclose(y, np.arange(36) + 0.5)
    assert [f"{date:%Y-%m}" for date in num2date(x)] == list(MONTHS.astype(str))
    assert_allclose(extents(ax)[:, [1, 3]], [[0.16, 35.84], [0.05, 35.95]])
    assert legend_labels(ax) == ["Median", "68% band", "90% band"]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_renders_any_name_and_leaves_settings_alone(kind):
    names = ["_a", r"$\bad{$", "US$ per A$"]
    index = {"table": names, "response": range(13), "share": range(1)}.get(kind, MONTHS)
    plt.figure()  # Resolves the backend, which is a setting too.
    before = dict(plt.rcParams)
    axes = estimate(index, names, kind=kind, title=names[1]).plot()
    axes[0].figure.canvas.draw()
    assert [ax.get_title() for ax in axes] == names
    assert dict(plt.rcParams) == before
    has_zero_line = any(list(line.get_ydata()) == [0, 0] for line in axes[0].lines)
    assert has_zero_line == (kind in ("cycle", "response"))


def test_given_axes_are_used():
    _, grid = plt.subplots(2, 2)
    assert list(estimate(columns=list("abc")).plot(grid)) == list(grid.flat[:3])
    assert estimate().plot(grid[1, 1]) is grid[1, 1]
    assert len(plt.get_fignums()) == 1
    with pytest.raises(ValueError, match="2 series to plot but ax holds 1"):
        estimate(columns=["a", "b"]).plot(grid[0, 0])


@pytest.mark.parametrize("history", [{}, {"gdp": pd.Series(2.0, QUARTERS[:-1])}])
def test_a_single_row_shows_its_band(history):
    ax = estimate(QUARTERS[-1:], kind="forecast", observed=history).plot(alpha=0.10)
    ax.figure.canvas.draw()
    left, bottom, right, top = extents(ax)[-1]
    assert right - left > 30 and (bottom, top) == pytest.approx((0.05, 0.95))
    assert ax.get_xticklabels()[-1].get_text() == "2021Q4"
    assert ax.get_xlim()[0] == date2num(QUARTERS[0 if history else -1].start_time)


def test_interpolation_draws_published_values_over_their_periods():
    published = {"gdp": pd.Series(np.arange(16.0), QUARTERS)}
    est = estimate(columns=["ip", "gdp"], kind="interpolation", observed=published)
    ax = est.between("2020Q2", "2020Q2").plot()
    assert ax.get_title() == "gdp"
    start, end = date2num(np.array(["2020-04-01", "2020-07-01"], dtype="datetime64[D]"))
    assert_allclose(ax.collections[0].get_segments(), [[[start, 9], [end, 9]]])
    assert est["ip"].plot().get_title() == "ip"


INDICATOR = pd.Series(MONTHS.isin(pd.period_range("2020-03", "2020-04", freq="M")), MONTHS)


@pytest.mark.parametrize(
    "recessions",
    [
        [("1990-07", "1991-03"), ("2020-03", pd.Period("2020-04"))],
        INDICATOR,
        INDICATOR.astype(int).to_timestamp(),
        INDICATOR.astype(float).to_timestamp(how="end").iloc[::-1],
    ],
)
def test_all_forms_of_recessions_shade_the_same_months(recessions):
    ax = estimate().plot(recessions=recessions)
    (patch,) = ax.patches
    corners = patch.get_patch_transform().transform(patch.get_path().vertices)[:, 0]
    expected = date2num(np.array(["2020-03-01", "2020-05-01"], dtype="datetime64[D]"))
    assert_allclose([corners.min(), corners.max()], expected, atol=1e-3, rtol=0)
    assert ax.get_xlim() == estimate().plot().get_xlim()


@pytest.mark.parametrize(
    ("index", "options", "message"),
    [
        (MONTHS, {"recessions": 0.5 * INDICATOR}, "0.5 in 2020-03"),
        (MONTHS, {"recessions": ["2020-03", "2020-04"]}, "pairs"),
        (MONTHS, {"recessions": [("2021", "2020")]}, "ends before"),
        (range(5), {"recessions": INDICATOR}, "not dates"),
        (MONTHS, {"alpha": (68, 90)}, "between 0 and 1"),
    ],
)
def test_refusals_leave_no_figure(index, options, message):
    with pytest.raises(ValueError, match=message):
        estimate(index).plot(**options)
    assert not plt.get_fignums()


@pytest.mark.parametrize("periods", [5, 100])
def test_contributions_stack_by_sign(periods):
    index = pd.period_range("2000-01", periods=periods, freq="M")
    frame = pd.DataFrame({"_a": 1.0, r"$\bad{$": -2.0, "c": 3.0, "d": -0.5}, index)
    ax = plot_contributions(frame)
    ax.figure.canvas.draw()
    assert (ax.dataLim.y0, ax.dataLim.y1) == pytest.approx((-2.5, 4))
    assert_allclose(ax.lines[0].get_ydata(), 1.5)
    assert legend_labels(ax) == [*frame.columns, "Total"]


@pytest.mark.parametrize("through_pandas", [True, False])
def test_a_series_added_later_lands_on_the_same_dates(through_pandas):
    ax = estimate().plot()
    other = pd.Series(1.0, MONTHS)
    if through_pandas:
        other.plot(ax=ax)
    else:
        ax.plot(other.to_timestamp())
    ax.figure.canvas.draw()
    assert_allclose(ax.lines[-1].get_xydata()[:, 0], ax.lines[0].get_xdata(), atol=16, rtol=0)
