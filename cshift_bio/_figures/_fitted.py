"""Keep labels apart at whatever size a figure is drawn. Importing this loads matplotlib."""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Text

_MEASURED = 6  # of many labels, the longest
_FILLED = 0.94  # of a label's room


class _BeforeLabels(Artist):
    """It draws nothing, and is asked to before the labels are, when the size of the axes is final."""

    zorder = -100

    def __init__(self, ax: Axes, texts: Sequence[Text]) -> None:
        super().__init__()
        self.texts = list(texts)
        self.ax = ax
        self.set_in_layout(False)
        ax.add_artist(self)


class Shrink(_BeforeLabels):
    """Shrink some labels alike until each fits a width and a height, in the units of the data."""

    def __init__(self, ax: Axes, texts: Sequence[Text], width: float | None, height: float | None) -> None:
        super().__init__(ax, texts)
        self.room = width, height
        self.size = float(texts[0].get_fontsize()) if texts else 0.0

    def draw(self, renderer: Any) -> None:
        first, second = self.ax.transData.transform([(0, 0), (1, 1)])
        by_width = sorted(self.texts, key=lambda text: -max(map(len, text.get_text().split("\n"))))
        by_height = sorted(self.texts, key=lambda text: -text.get_text().count("\n"))
        scale = 1.0
        for text in {*by_width[:_MEASURED], *by_height[:1]}:
            text.set_fontsize(self.size)
            for room, unit, taken in zip(
                self.room, abs(second - first), text.get_window_extent(renderer).size, strict=True
            ):
                if room is not None and taken:
                    scale = min(scale, _FILLED * room * unit / taken)
        for text in self.texts:
            text.set_fontsize(max(self.size * scale, 1))


class Thin(_BeforeLabels):
    """Hide each label that would touch an earlier one."""

    def draw(self, renderer: Any) -> None:
        shown: list[Any] = []
        for text in self.texts:
            text.set_visible(True)
            box = text.get_window_extent(renderer)
            text.set_visible(not box.count_overlaps(shown))
            shown += [box] if text.get_visible() else []
