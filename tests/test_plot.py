import io
from dataclasses import replace

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from handmade import AWKWARD, make_eventful, make_judged, make_result, make_turn

from cpdbt import InputError
from cpdbt.results import LastSeen
from cpdbt.views.style import spread


@pytest.fixture(autouse=True)
def no_window():
    mpl.use("agg")
    yield
    plt.close("all")


def labels(figure):
    return [text for text in figure.axes[0].texts if text.arrow_patch]


@pytest.mark.parametrize(
    ("clock", "axis"), [("dates", "Date"), ("rounds", "Time"), ("none", "Comparison")]
)
def test_the_axis_follows_the_clock(clock, axis):
    assert make_result(clock=clock).plot().axes[0].get_xlabel() == axis


def rows(figure):
    return [label.get_text() for label in figure.axes[0].get_yticklabels()]


def test_the_leader_and_the_mover_are_drawn_at_their_scores_with_the_interval():
    result = make_result(300, 1, "none")
    figure = result.plot(top=3, elo=True)
    ax, names = figure.axes[0], [label.get_text() for label in labels(figure)]
    assert len(names) == 3
    assert names[:2] == [result.scores[1].idxmax(), "Team 0"]
    assert ax.lines[1].get_xdata().tolist() == [0, 199, 200, 399]
    assert ax.lines[1].get_ydata()[[0, -1]].tolist() == result.elo.loc["Team 0"].tolist()
    band = ax.patches[0].get_window_extent().transformed(ax.transData.inverted())
    assert band.intervalx == pytest.approx([188, 225])


def test_300_items_and_25_changes_give_a_heat_map_in_the_latest_order():
    result = make_result(300, 25)
    figure = result.plot()
    shown = result.scores.loc[rows(figure)]
    assert len(shown) == 32
    assert shown.index[0] == result.scores[25].idxmax()
    assert shown[25].is_monotonic_decreasing
    moves = pd.concat(result.movers(k) for k in range(25)).set_index("item")["relative"]
    assert moves.abs().idxmax() in shown.index


def cells(result):
    figure = result.plot(kind="heatmap")
    values = figure.axes[0].collections[0].get_array().reshape(len(result.items), -1)
    return pd.DataFrame(values.filled(np.nan), rows(figure))


def test_a_flat_curve_keeps_its_colour_when_others_leave():
    result = make_judged()
    points = [
        replace(point, scores=(2.0, 1.0, *([-1.0, -2.0] if k < 4 else [None, None])))
        for k, point in enumerate(result.snapshots)
    ]
    colours = cells(replace(result, snapshots=tuple(points)))
    assert colours.std(axis=1).tolist() == pytest.approx([0] * 4)
    assert colours[0]["Team 0"] - colours[0]["Team 3"] == pytest.approx(4)


def test_one_items_trend_does_not_tint_the_others():
    result = make_judged()
    points = [
        replace(point, scores=(0.3 * k, 1 - 0.1 * k, -0.1 * k, -1 - 0.1 * k))
        for k, point in enumerate(result.snapshots)
    ]
    colours = cells(replace(result, snapshots=tuple(points), drift=None)).sort_index()
    assert (colours[8] - colours[0]).tolist() == pytest.approx([3.2, 0, 0, 0])


def test_a_weak_newcomer_does_not_tint_the_others_steps():
    result = make_result(5, 1)
    sides = zip(result.segments, [(1.0, 0.0, 0.0, -1.0, None), (2, 1, 1, 2, -6)], strict=True)
    colours = cells(replace(result, segments=tuple(replace(s, scores=x) for s, x in sides)))
    assert (colours[3] - colours[0]).dropna().sort_index().tolist() == pytest.approx([0, 0, 0, 2])


@pytest.mark.parametrize(
    ("kind", "marks"),
    [
        *(
            (kind, {(400, "v", "Beyond ordinary drift"), (150, "^", "Turning point")})
            for kind in ("lines", "panels", "heatmap")
        ),
        ("effects", {(200, "^", "Beyond ordinary drift")}),
    ],
)
def test_each_told_move_is_marked_at_its_date(kind, marks):
    figure = make_eventful(clock="none").plot(kind=kind)
    lines = [line for ax in figure.axes for line in ax.lines if line.get_marker() in ("^", "v")]
    assert {(line.get_xdata()[0], line.get_marker(), line.get_label()) for line in lines} == marks


def test_the_default_plot_shows_the_items_that_the_text_names():
    turns = tuple(make_turn(f"Team {k}", 100 + 9 * k, 1) for k in range(39, 20, -1))
    result = replace(make_judged(40, ["gradual"] * 2), turning_point_records=turns)
    named = [f"Team {k}" for k in range(39, 33, -1)] + [result.ranking()["item"][0]]
    assert [ax.get_ylabel() for ax in result.plot().axes] == named
    assert result.plot().axes[0].get_title("left") == "Team 39, Team 38 and Team 37 rose"
    assert result.plot(items="Team 1").axes[0].get_title("left") == "Scores over time"


def test_nothing_is_drawn_before_an_items_first_comparison():
    result = make_result(3, 1, "none")
    result = replace(result, last_seen=(LastSeen("Team 2", 399, None, 0, 150, None),))
    assert result.plot(items="Team 2").axes[0].lines[0].get_xdata().min() == 150
    figure = result.plot(kind="heatmap")
    figure.canvas.draw()
    pixels, row = np.asarray(figure.canvas.buffer_rgba()), rows(figure).index("Team 2")
    for position, is_grey in ((20, True), (140, True), (160, False)):
        x, y = figure.axes[0].transData.transform((position, row)).astype(int)
        assert (pixels[-y, x, :3] == 0xD0).all() == is_grey


@pytest.mark.parametrize("kind", ["lines", "heatmap"])
def test_a_jump_has_a_line_and_a_gradual_change_has_none(kind):
    figure = make_judged(clock="none").plot(kind=kind)
    upright = [line.get_xdata() for line in figure.axes[0].lines]
    assert [x[0] for x in upright if len(x) == 2 and x[0] == x[1]] == [400]
    key = [text.get_text() for text in figure.legends[0].texts]
    assert key == ["Abrupt change", "Gradual change", "95% interval"]


def test_a_chosen_item_is_drawn_with_its_band():
    result = make_judged(40)
    figure = result.plot(items="Team 7")
    curve = result.curves.query("item == 'Team 7'")
    assert [label.get_text() for label in labels(figure)] == ["Team 7"]
    band = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(curve["score"].max() + 1.96 * 0.15)


def test_a_ranking_that_never_changed_is_drawn_as_a_ranking():
    result = make_result(6, 0)
    assert rows(result.plot()) == result.scores[0].dropna().sort_values()[::-1].index.tolist()


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("kind", ["lines", "panels", "heatmap", "ranking"])
def test_names_are_never_mathematics(kind):
    figure = make_result(AWKWARD[1:]).plot(kind=kind)
    figure.savefig(io.BytesIO())  # As mathematics, $\frac{$ would raise here.
    names = [label.get_text() for label in labels(figure)] or rows(figure)
    names = [ax.get_ylabel() for ax in figure.axes] if kind == "panels" else names
    assert set(names) == set(AWKWARD[1:])


def test_24_names_do_not_overlap():
    figure = make_result(24, 3).plot(top=24, kind="lines")
    figure.canvas.draw()
    boxes = sorted(tuple(mpl.text.Text.get_window_extent(t).intervaly) for t in labels(figure))
    bottoms, tops = np.transpose(boxes)
    assert len(boxes) == 24
    assert np.all(bottoms[1:] >= tops[:-1])


def test_plotting_leaves_the_users_style_alone():
    before = dict(mpl.rcParams)
    make_result(2, 0).plot(top=0)
    assert dict(mpl.rcParams) == before


@pytest.mark.parametrize(
    "arguments", [{"top": -1}, {"kind": "pie"}, {"items": ["Nobody"]}, {"top": 1, "items": []}]
)
def test_a_bad_argument_opens_no_figure(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        make_result().plot(**arguments)
    assert not plt.get_fignums()


def test_spread_keeps_order_gap_and_bounds():
    random = np.random.default_rng(0)
    for count in range(1, 26):
        wanted = random.uniform(size=count) ** 3
        placed = spread(wanted, 0.04)[np.argsort(wanted)]
        assert np.all(np.diff(placed) > 0.04 - 1e-12)
        assert placed[0] >= 0 and placed[-1] <= 1 + 1e-12
    assert spread(np.array([0.9, 0.2]), 0.04) == pytest.approx([0.9, 0.2])
