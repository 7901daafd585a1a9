import base64
import gc

import ipywidgets
import numpy as np
import pytest
from matplotlib.axis import Axis

from kalmanlib.teaching import demos, figures
from kalmanlib.teaching._backdrop import BackdropCanvas
from kalmanlib.teaching.demos import FRAMES_MIME, FRAMES_VARIABLE, WIDGET_MIME, Slider, demo
from kalmanlib.teaching.figures import figure


@pytest.fixture
def shown(monkeypatch):
    """What is displayed, with no site being built."""
    outputs = []
    monkeypatch.delenv(FRAMES_VARIABLE, raising=False)
    monkeypatch.setattr(figures, "display", lambda data, **_: outputs.append(data))
    return outputs


def declare(drawn=None):
    @demo(alt="A line.", top=Slider("Top", [1, 1000, -1], start=1000), way=Slider("Way", "ab"))
    def line(top, way):
        fig, ax = figure(height=1.5)
        ax.plot([0, top], "-" if way == "a" else ":")
        fig.suptitle(way)
        if drawn is not None:
            drawn[top, way] = fig
        return fig


def widgets(output):
    reference = f"IPY_MODEL_{output[WIDGET_MIME]['model_id']}"
    return ipywidgets.widget_serialization["from_json"](reference, None).children


def test_live_sliders_and_site_frames_show_the_same_pictures(shown, monkeypatch):
    declare()
    assert FRAMES_MIME not in shown[0]
    image, top, way, _ = widgets(shown[0])
    monkeypatch.setenv(FRAMES_VARIABLE, "1")
    declare()
    frames = [base64.b64decode(frame) for frame in shown[2][FRAMES_MIME]["frames"]]
    assert len(set(frames)) == 6
    assert image.value == frames[2] == base64.b64decode(shown[0]["image/png"])
    for top.index, way.index in np.ndindex(3, 2):
        assert image.value == frames[2 * top.index + way.index]


def test_panels_and_titles_stay_put(shown, monkeypatch):
    monkeypatch.setenv(FRAMES_VARIABLE, "1")
    drawn = {}
    declare(drawn)
    places = {(f.axes[0].get_position().bounds, f.texts[0].get_position()) for f in drawn.values()}
    assert len(drawn) == 6 and len(places) == 1


def test_a_later_frame_is_the_picture_that_a_fresh_figure_gives(shown):
    def line(slope):
        fig, ax = figure(height=2)
        ax.plot([0, 1], [0, slope])
        ax.set(title=f"slope {slope}", xlabel="x", ylabel="y", ylim=(0, 9))
        return fig

    demo(alt="A line.", slope=Slider("Slope", [1, 2]))(line)
    image, slider, _ = widgets(shown[0])
    slider.index = 1
    assert image.value == figures.to_png(line(2))


def test_the_first_move_of_a_live_slider_draws_no_axis(shown, monkeypatch):
    declare()
    image, _, way, _ = widgets(shown[0])
    still, drawn, draw = image.value, [], Axis.draw

    def watch(axis, renderer):
        drawn.append(axis.get_visible())
        draw(axis, renderer)

    monkeypatch.setattr(Axis, "draw", watch)
    way.index = 1
    assert image.value != still and drawn == [False, False]


CHANGES = {
    "nothing": lambda ax: None,
    "limits": lambda ax: ax.set_ylim(0, 8.9),
    "ticks": lambda ax: ax.set_yticks([1, 7]),
    "words on ticks": lambda ax: ax.yaxis.set_major_formatter("{x:.0f}!"),
    "one tick's colour": lambda ax: ax.get_yticklabels()[1].set_color("red"),
    "minor ticks": lambda ax: ax.minorticks_on(),
    "label": lambda ax: ax.set_xlabel("z"),
    "grid": lambda ax: ax.grid(color="red"),
    "face": lambda ax: ax.set_facecolor("yellow"),
    "spine": lambda ax: ax.spines["left"].set_position("center"),
    "no axis": lambda ax: ax.set_axis_off(),
    "under the grid": lambda ax: (ax.grid(), ax.axhspan(1, 5, zorder=0)),
    "inset": lambda ax: ax.inset_axes([0.5, 0.5, 0.4, 0.4]),
    "aspect": lambda ax: ax.set_aspect(0.05),
}


@pytest.mark.parametrize("change", CHANGES)
def test_reusing_the_axes_of_the_last_frame_changes_no_pixel(change):
    def frame(slope, change):
        fig, ax = figure(height=2)
        fig.set_layout_engine("none")
        ax.plot([0, 1], [0, slope])
        ax.set(title=f"slope {slope}", xlabel="x", ylim=(0, 9), position=[0.2, 0.3, 0.7, 0.5])
        CHANGES[change](ax)
        return fig

    canvas, kept = BackdropCanvas(), []
    for stop in [(1, "nothing"), (2, change), (3, change), (4, "nothing")]:
        assert figures.to_png(frame(*stop), canvas) == figures.to_png(frame(*stop))
        kept.append(canvas._pixels)
    assert kept[1] is kept[2] is not None


def test_two_demos_share_nothing(shown):
    declare()
    declare()
    (first, slider, *_), (second, *_) = widgets(shown[0]), widgets(shown[2])
    slider.index = 0
    assert first.value != second.value == base64.b64decode(shown[2]["image/png"])


def fails_at_zero(x):
    return figure(height=1 + 1 / x)[0]


def test_a_failure_at_any_stop_fails_the_build(shown, monkeypatch):
    monkeypatch.setenv(FRAMES_VARIABLE, "1")
    with pytest.raises(ZeroDivisionError, match="drawing {'x': 0}"):
        demo(alt="Empty.", x=Slider("x", [1, 0]))(fails_at_zero)


def test_a_live_failure_is_shown_to_the_reader(shown):
    demo(alt="Empty.", x=Slider("x", [1, 0]))(fails_at_zero)
    _, slider, problem = widgets(shown[0])
    with pytest.raises(ZeroDivisionError):
        slider.index = 1
    assert "ZeroDivisionError" in problem.value
    slider.index = 0
    assert problem.value == ""


@pytest.mark.parametrize("collecting", [True, False])
def test_the_collector_rests_during_a_live_move_and_is_left_as_it_was(shown, request, collecting):
    states = []

    def draw(x):
        states.append(gc.isenabled())
        return fails_at_zero(x)

    demo(alt="Empty.", x=Slider("x", [1, 2, 0]))(draw)
    slider = widgets(shown[0])[1]
    request.addfinalizer(gc.enable)
    (gc.enable if collecting else gc.disable)()
    slider.index = 1
    assert gc.isenabled() == collecting
    with pytest.raises(ZeroDivisionError):
        slider.index = 2
    assert gc.isenabled() == collecting and states[-2:] == [False, False]


def test_rounding_does_not_hide_the_start():
    slider = Slider("x", np.linspace(-0.3, 0.3, 7), start=0.1)
    assert slider.start_index == 4
    assert slider.texts[0] == "−0.3"


@pytest.mark.parametrize(
    ("values", "start", "message"),
    [([1], None, "two or more"), ([1, 1.0], None, "all different"), ([1, 2], 3, "cannot start")],
)
def test_bad_sliders_are_named(values, start, message):
    with pytest.raises(ValueError, match=f"'Speed'.*{message}"):
        Slider("Speed", values, start)


def test_bad_declarations_are_explained(shown):
    with pytest.raises(TypeError, match="needs a Slider"):
        demos.demo(alt="Empty.", x=[1, 2])
    with pytest.raises(TypeError, match="must return its figure"):
        demos.demo(alt="Empty.", x=Slider("x", [1, 2]))(lambda x: None)
