"""What makes a figure readable: mathematics, shared axes, one legend and labels that stay apart."""

import numpy as np
import pytest

from reports.rendering import figures
from reports.rendering.mathematics import typeset


@pytest.mark.parametrize(
    ("plain", "set_so"),
    [
        ("P(diam Θ_T > δ)", r"P(diam $\Theta_{T}$ > δ)"),
        ("‖θ̂ − θ*‖_op", r"‖$\hat{\theta}$ − θ*$\|_{\mathrm{op}}$"),
        ("my_law and flow_x", "my_law and flow_x"),
        (figures.literal("$x_t$"), r"\$x_t\$"),
    ],
)
def test_only_our_own_symbols_are_set_as_mathematics(plain, set_so):
    assert typeset(plain) == set_so


@pytest.mark.slow
def test_a_picture_has_the_mathematics_and_the_figure_keeps_its_words():
    def picture(label):
        figure, (ax,) = figures.panels(size=(1.5, 1.5))
        ax.set(xticks=[], yticks=[], ylabel=label)
        packed = figures.png(figure)
        assert ax.get_ylabel() == label
        return packed

    assert picture("Θ_T") == picture(r"$\Theta_{T}$") != picture("Θ")


def test_shared_axes_hold_every_curve_and_only_equal_legends_are_merged():
    figure, axes = figures.panels(2)
    for ax, slope in zip(axes, (-0.5, -2), strict=True):
        ax.loglog([1, 100], [1, 100.0**slope], label=f"slope {slope}")
        ax.legend()
    figures.share_axes(axes)
    low, high = axes[0].get_ylim()
    assert low < 1e-4 < 1 < high
    assert axes[1].get_ylim() == (low, high)
    figures.one_legend(figure)
    assert not figure.legends
    axes[1].lines[0].set_label("slope -0.5")
    figures.one_legend(figure)
    assert (len(figure.legends), axes[0].get_legend()) == (1, None)


def test_a_legend_below_names_each_label_of_any_panel_once():
    figure, axes = figures.panels(2)
    for ax, labels in zip(axes, (["bound"], ["bound", "suspect"]), strict=True):
        for label in labels:
            ax.plot([0, 1], label=label)
        ax.legend()
    figures.legend_below(figure)
    assert [text.get_text() for text in figure.legends[0].texts] == ["bound", "suspect"]
    assert not any(ax.get_legend() for ax in axes)


def test_a_short_scale_gets_plain_numbers_unless_it_has_ticks_of_its_own():
    _, (plain, own) = figures.panels(2)
    for ax in (plain, own):
        ax.set(xscale="log", xlim=(1.8, 8))
    own.set_xticks([2, 4, 8])
    for ax in (plain, own):
        figures.label_a_short_scale(ax.xaxis)
    assert {"2", "3", "5", "7"} <= {text.get_text() for text in plain.get_xticklabels()}
    assert list(own.get_xticks()) == [2, 4, 8]


def test_curves_that_end_together_are_named_apart_and_in_their_order():
    _, (ax,) = figures.panels()
    ax.set(yscale="log", ylim=(1e-10, 1))
    figures.label_ends(ax, [(1.1e-5, "above", "k"), (1e-5, "below", "k"), (0.1, "far", "k")])
    places = {text.get_text(): text.get_position()[1] for text in ax.texts}
    assert places["far"] == pytest.approx(0.9)
    assert places["above"] - places["below"] > 0.05
    assert np.mean([places["above"], places["below"]]) == pytest.approx(0.5, abs=0.01)
