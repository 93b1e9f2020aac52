import io

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from handmade import AWKWARD, make_result

from cpdbt import InputError
from cpdbt.views.style import spread


@pytest.fixture(autouse=True)
def no_window():
    mpl.use("agg")
    yield
    plt.close("all")


def labels(figure):
    return [text for text in figure.axes[0].texts if isinstance(text, mpl.text.Annotation)]


@pytest.mark.parametrize(
    ("clock", "axis"), [("dates", "Date"), ("rounds", "Time"), ("none", "Comparison")]
)
def test_the_axis_follows_the_clock(clock, axis):
    assert make_result(clock=clock).plot().axes[0].get_xlabel() == axis


def test_the_mover_is_drawn_first_at_its_scores_with_the_interval():
    result = make_result(300, 1, "none")
    figure = result.plot(top=3, elo=True)
    ax = figure.axes[0]
    assert len(labels(figure)) == 3
    assert labels(figure)[0].get_text() == "Team 0"
    assert ax.lines[0].get_xdata().tolist() == [0, 200, 200, 400]
    assert ax.lines[0].get_ydata()[[0, -1]].tolist() == result.elo.loc["Team 0"].tolist()
    band = ax.patches[0].get_window_extent().transformed(ax.transData.inverted())
    assert band.intervalx == pytest.approx([188, 225])


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_are_never_mathematics():
    figure = make_result(AWKWARD[1:]).plot()
    figure.savefig(io.BytesIO())  # As mathematics, $\frac{$ would raise here.
    assert {label.get_text() for label in labels(figure)} == set(AWKWARD[1:])


def test_24_names_do_not_overlap():
    figure = make_result(24, 3).plot()
    figure.canvas.draw()
    boxes = sorted(tuple(mpl.text.Text.get_window_extent(t).intervaly) for t in labels(figure))
    bottoms, tops = np.transpose(boxes)
    assert len(boxes) == 24
    assert np.all(bottoms[1:] >= tops[:-1])


def test_plotting_leaves_the_users_style_alone():
    before = dict(mpl.rcParams)
    make_result(2, 0).plot(top=0)
    assert dict(mpl.rcParams) == before


def test_a_bad_top_opens_no_figure():
    with pytest.raises(InputError, match="top"):
        make_result().plot(top=-1)
    assert not plt.get_fignums()


def test_spread_keeps_order_gap_and_bounds():
    random = np.random.default_rng(0)
    for count in range(1, 26):
        wanted = random.uniform(size=count) ** 3
        placed = spread(wanted, 0.04)[np.argsort(wanted)]
        assert np.all(np.diff(placed) > 0.04 - 1e-12)
        assert placed[0] >= 0 and placed[-1] <= 1 + 1e-12
    assert spread(np.array([0.9, 0.2]), 0.04) == pytest.approx([0.9, 0.2])
