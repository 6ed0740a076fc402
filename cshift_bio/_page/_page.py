"""A self-contained HTML page. Everything put on it is text, and is escaped."""

import base64
import hashlib
import io
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._utils._notices import Notice, Summary, ignoring, notices_in, with_code

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 150  # of the parts of a figure that have too many marks to stay shapes
_PIXELS_AN_INCH = 118  # on the page, where 7 points would be too small to read
# Text stays text, for editing, and a figure is the same each time.
_SVG = {
    "svg.fonttype": "none",
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "svg.hashsalt": "cshift",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


class Page:
    ROWS = 20
    """Of a table whose whole is elsewhere."""

    def __init__(self, title: str, spell: Callable[[str], str] = str) -> None:
        self.title = title
        self.spell = spell
        self.blocks: list[dict[str, Any]] = []
        self.scripts = [Path(__file__).with_name("_page.js")]

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text})

    def text(self, text: str) -> None:
        self.blocks.append({"kind": "text", "text": text})

    def verdict(self, lines: Sequence[str | Notice], *, doubt: bool = False) -> None:
        if lines:
            self.blocks.append({"kind": "verdict", "lines": self._spelled(lines), "doubt": doubt})

    def open_with(self, summary: Summary) -> None:
        """Add the findings, and what to doubt about them. The details stay folded."""
        notices = notices_in(summary)
        self.heading("Findings")
        self.verdict([line for line in summary if isinstance(line, str)])
        if doubts := [notice for notice in notices if notice.severity != "detail"]:
            self.heading("What to doubt")
            self.verdict(doubts, doubt=True)
        if details := [notice for notice in notices if notice.severity == "detail"]:
            self.blocks.append({"kind": "details", "lines": self._spelled(details)})

    def _spelled(self, lines: Sequence[str | Notice]) -> list[str]:
        """Return each line once, as the reader's interface spells it. A notice ends in its code."""
        return list(dict.fromkeys(self.spell(with_code(line)) for line in lines))

    def table(self, frame: pd.DataFrame, caption: str, *, name: str = "") -> None:
        """It can be sorted, copied and saved, and if it is long, filtered. A script finds it by its `name`."""
        rows = [[_cell(value) for value in row] for row in frame.itertuples(index=False)]
        numeric = [kind.kind in "iuf" for kind in frame.dtypes]
        block = {"names": list(frame), "rows": rows, "numeric": numeric, "caption": caption, "name": name}
        self.blocks.append({"kind": "table", **block})

    def place_for(self, script: Path, name: str, data: dict[str, Any]) -> None:
        """An element of this `name`, which a script of ours fills from the data."""
        self.blocks.append({"kind": "place", "name": name, "data": data})
        self.scripts.append(script)

    def figure(self, draw: Callable[["Figure"], object], caption: str, size: tuple[float, float] = (7.1, 3.2)) -> None:
        """Add what `draw` puts on a new matplotlib figure. No window opens, and pyplot is not loaded."""
        from matplotlib import rc_context  # slow to import
        from matplotlib.backends.backend_svg import FigureCanvasSVG
        from matplotlib.figure import Figure

        svg = io.BytesIO()
        # The browser has more glyphs than matplotlib.
        with ignoring("Glyph .* missing"), rc_context(_SVG | {"font.size": 8}):  # type: ignore[arg-type]
            figure = FigureCanvasSVG(Figure(figsize=size, dpi=72, layout="constrained")).figure
            draw(figure)
            if engine := figure.get_layout_engine():  # saving would lay it out twice, and draw it twice
                engine.execute(figure)
            figure.set_layout_engine(None)
            figure.savefig(
                svg, format="svg", dpi=_DPI, metadata={"Date": None, "Creator": None, "Type": None, "Format": None}
            )
        legal = svg.getvalue().translate(None, bytes(set(range(32)) - {9, 10, 13}))  # XML holds no control characters
        legal = re.sub(rb'(?<= d=")[^"]*', lambda path: re.sub(rb"(?<=\.\d\d)\d+|\n", b"", path[0]), legal)  # smaller
        block = {"svg": base64.b64encode(legal).decode(), "caption": caption, "width": round(size[0] * _PIXELS_AN_INCH)}
        self.blocks.append({"kind": "figure", **block})

    def write(self, path: Path) -> None:
        import jinja2  # slow to import

        source = Path(__file__).with_name("_page.html").read_text(encoding="utf-8")
        template = jinja2.Environment(autoescape=True, trim_blocks=True, keep_trailing_newline=True).from_string(source)
        script = "".join(file.read_text(encoding="utf-8") for file in dict.fromkeys(self.scripts))
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()  # no other script may run
        text = template.render(title=self.title, blocks=self.blocks, script=script, digest=digest)
        path.write_text(text, encoding="utf-8", errors="replace")


def _cell(value: object) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.4g}" if isinstance(value, float) else str(value)
