"""Draw a demo's ticks, grid and axis labels once, since they take half the time of a frame."""

import itertools
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import PlaceHolderLayoutEngine


class BackdropCanvas(FigureCanvasAgg):
    """Starts each figure from the pixels of the last one's axes, if its own would look the same."""

    _looks: object = None
    _pixels: Any = None

    def draw(self) -> None:
        """Draw the figure, as any Agg canvas would."""
        fig = self.figure
        if not _has_a_backdrop(fig):
            return super().draw()
        self.renderer = renderer = self.get_renderer()
        parts = [fig.patch, *(part for ax in fig.axes for part in (ax.patch, ax.xaxis, ax.yaxis))]
        if (looks := [fig.bbox.bounds, fig.get_facecolor(), *map(_looks, fig.axes)]) != self._looks:
            renderer.clear()
            for part in parts:
                part.draw(renderer)
            self._looks, self._pixels = looks, self.copy_from_bbox(fig.bbox)
        self.restore_region(self._pixels)
        shown = [part for part in parts if part.get_visible()]
        for part in shown:
            part.set_visible(False)
        fig.draw(renderer)
        for part in shown:
            part.set_visible(True)


def _has_a_backdrop(fig: Figure) -> bool:
    """Whether the panels are plain, apart and already placed, and nothing lies under their axes."""
    placed = isinstance(fig.get_layout_engine(), PlaceHolderLayoutEngine | None)
    if not placed or fig.subfigs or fig.artists or fig.images or fig.patches:
        return False
    for ax in fig.axes:
        plain = ax.name == "rectilinear" and ax.axison and ax.get_frame_on() and ax.get_visible()
        locator: object = ax.get_axes_locator()
        if not plain or locator or ax.xaxis.get_tick_params().get("labeltop"):
            return False
        marks = set(ax.get_children()) - {ax.patch, ax.xaxis, ax.yaxis}
        if min(mark.zorder for mark in marks) <= max(ax.xaxis.zorder, ax.yaxis.zorder):
            return False
        ax.apply_aspect()
    return not any(a.bbox.overlaps(b.bbox) for a, b in itertools.combinations(fig.axes, 2))


def _looks(ax: Axes) -> list[object]:
    spines = [repr(vars(spine).get("_position")) for spine in ax.spines.values()]
    return [ax.bbox.bounds, ax.get_facecolor(), spines, *map(_axis_looks, (ax.xaxis, ax.yaxis))]


def _axis_looks(axis: Axis) -> list[object]:
    looks: list[object] = [axis.get_visible(), axis.get_scale(), tuple(axis.get_view_interval())]
    texts = [axis.label]
    tickers: dict[Any, Any] = {"major": axis.major, "minor": axis.minor}
    for which, ticker in tickers.items():
        places = list(ticker.locator())
        looks += [places, ticker.formatter.format_ticks(places), ticker.formatter.get_offset()]
        looks.append(repr(axis.get_tick_params(which)))
        # Ticks are made on first use, slowly. Those that exist may have been styled one by one.
        texts += [tick.label1 for tick in vars(axis).get(f"{which}Ticks", ())]
    for text in texts:
        looks += [text.get_text(), repr(text.get_color()), text.get_rotation(), text.get_visible()]
        looks += [hash(text.get_fontproperties()), text.get_horizontalalignment()]
    return looks
