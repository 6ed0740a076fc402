"""A self-contained HTML page. Everything put on it is text, and is escaped."""

import base64
import hashlib
import importlib.util
import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NO_FIGURES = "The figures need matplotlib. Install it and run again: python -m pip install matplotlib"

_DPI = 130


class Page:
    ROWS = 20
    """Of a table whose whole is elsewhere."""

    def __init__(self, title: str, spell: Callable[[str], str] = str) -> None:
        self.title = title
        self.spell = spell
        self.lacks_figures = False
        self.blocks: list[dict[str, Any]] = []

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text})

    def text(self, text: str) -> None:
        self.blocks.append({"kind": "text", "text": text})

    def verdict(self, lines: list[str], *, doubt: bool = False) -> None:
        self.blocks.append({"kind": "verdict", "lines": list(map(self.spell, lines)), "doubt": doubt})

    def table(self, frame: pd.DataFrame, caption: str) -> None:
        rows = [[_cell(value) for value in row] for row in frame.itertuples(index=False)]
        numeric = [kind.kind in "iuf" for kind in frame.dtypes]
        self.blocks.append(
            {"kind": "table", "names": list(frame), "rows": rows, "numeric": numeric, "caption": caption}
        )

    def search(self, data: dict[str, Any]) -> None:
        self.blocks.append({"kind": "search", "data": data})

    def figure(self, draw: Callable[["Figure"], object], caption: str, size: tuple[float, float] = (9, 3.8)) -> None:
        """Add what `draw` puts on a new matplotlib figure. No window opens, and pyplot is not loaded."""
        if importlib.util.find_spec("matplotlib") is None:
            if not self.lacks_figures:
                self.text(_NO_FIGURES)
            self.lacks_figures = True
            return
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        figure = Figure(figsize=size, dpi=_DPI, layout="constrained")
        png = io.BytesIO()
        with (
            warnings.catch_warnings(),
            rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}),
        ):
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables show such names in full
            draw(figure)
            if engine := figure.get_layout_engine():  # saving would lay it out twice, and draw it twice
                engine.execute(figure)
            figure.set_layout_engine(None)
            figure.savefig(png, format="png", dpi=_DPI)
        self.blocks.append({"kind": "figure", "png": base64.b64encode(png.getvalue()).decode(), "caption": caption})

    def write(self, path: Path) -> None:
        import jinja2  # slow to import

        source = Path(__file__).with_name("_page.html").read_text(encoding="utf-8")
        template = jinja2.Environment(autoescape=True, trim_blocks=True, keep_trailing_newline=True).from_string(source)
        script = Path(__file__).with_name("_search.js").read_text(encoding="utf-8")
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()  # no other script may run
        text = template.render(title=self.title, blocks=self.blocks, script=script, digest=digest)
        path.write_text(text, encoding="utf-8", errors="replace")


def _cell(value: object) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.4g}" if isinstance(value, float) else str(value)
