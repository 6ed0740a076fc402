"""A self-contained HTML page. Everything put on it is text, and is escaped."""

import base64
import hashlib
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import urlencode

import numpy as np
import pandas as pd

from .._utils._notices import Aside, Lead, Notice, Summary, findings_in, ignoring, notices_in, with_code
from ._columns import meaning_of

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
_FIRST_LINES = 3  # of findings without a lead, before their picture
_ROW_LABELS = ("name", "module name")  # such a column stays in view, or else the first


class _Line(NamedTuple):
    """This is a sentence on the page. It may begin with a link."""

    text: str
    link: str = ""
    address: str = ""


class Page:
    ROWS = 20
    """Of a table whose whole is elsewhere."""

    def __init__(self, title: str, spell: Callable[[str], str] = str) -> None:
        self.title = title
        self.spell = spell
        self.blocks: list[dict[str, Any]] = []
        self.scripts = [Path(__file__).with_name("_page.js")]

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text, "name": self._unique(f"part={_slug(text)}")})

    def _unique(self, name: str) -> str:
        """Return a name for a block, with a number after it if another block has it."""
        taken = {block.get("name") for block in self.blocks}
        return next(each for each in chain([name], (f"{name}-{at}" for at in count(2))) if each not in taken)

    def text(self, text: str) -> None:
        self.blocks.append({"kind": "text", "text": text})

    def verdict(self, lines: Sequence[str | Notice], *, doubt: bool = False, with_links: bool = False) -> None:
        if lines:
            self.blocks.append({"kind": "verdict", "lines": self._spelled(lines, with_links), "doubt": doubt})

    def text_to_copy(self, paragraphs: Sequence[str]) -> None:
        """Add paragraphs with a button that copies them."""
        self.blocks.append({"kind": "text to copy", "paragraphs": paragraphs})

    @contextmanager
    def opening(self, summary: Summary) -> Iterator[None]:
        """Add the findings, and what to doubt about them. A figure that is added meanwhile stands beside the findings.

        The leads come before it, so that a narrow screen shows both. Asides and details stay folded.
        """
        notices = notices_in(summary)
        findings = findings_in(summary)
        n_first = max((at for at, line in enumerate(findings, 1) if isinstance(line, Lead)), default=_FIRST_LINES)
        self.heading("Findings")
        self.blocks.append({"kind": "opening"})
        self.verdict(findings[:n_first], with_links=True)
        yield
        self.verdict(findings[n_first:])
        self.blocks.append({"kind": "end of opening"})
        if doubts := [notice for notice in notices if notice.casts_doubt]:
            self.heading("What to doubt")
            self.verdict(doubts, doubt=True)
        asides = [line for line in summary if isinstance(line, Aside)]
        details: Summary = [*asides, *(notice for notice in notices if not notice.casts_doubt)]
        if details:
            self.blocks.append({"kind": "details", "lines": self._spelled(details)})

    def _spelled(self, lines: Sequence[str | Notice], with_links: bool = False) -> list[_Line]:
        """Return each line once, as the reader's interface spells it. A notice ends in its code."""
        spelled = (
            _Line(line.removeprefix(line.link), line.link, urlencode(line.address))
            if with_links and isinstance(line, Lead)
            else _Line(self.spell(with_code(line)))
            for line in lines
        )
        return list(dict.fromkeys(spelled))

    def table(
        self,
        frame: pd.DataFrame,
        caption: str,
        *,
        of: int = 0,
        meanings: Mapping[str, str] | None = None,
        only: tuple[str, Sequence[bool]] | None = None,
    ) -> None:
        """Add a table that can be sorted, filtered, copied and saved. Its empty columns are left out.

        `of` is the number of rows of the whole, if these are the first. `meanings` explains columns that other pages
        lack. `only` has the label of a switch, and marks the rows that it keeps.
        """
        cells = pd.DataFrame([[_cell(value) for value in row] for row in frame.itertuples(index=False)], dtype=object)
        shown = np.flatnonzero((cells != "").any()) if len(frame) else np.arange(frame.shape[1])
        names = [str(frame.columns[at]) for at in shown]
        part = next((block["text"] for block in reversed(self.blocks) if block["kind"] == "heading"), "table")
        block = {
            "name": self._unique(_slug(part)),
            "caption": f"{caption} These are the first {len(frame):,} of {of:,} rows." if of > len(frame) else caption,
            "names": names,
            "meanings": [meaning_of(name, meanings or {}) for name in names],
            "numeric": [frame.dtypes.iloc[at].kind in "iuf" for at in shown],
            "rows": cells.reindex(columns=shown).to_numpy().tolist(),
            "label": next((at for at, name in enumerate(names) if name in _ROW_LABELS), 0),
            "only": only and only[0],
            "kept": list(only[1]) if only else [True] * len(frame),
        }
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


def _slug(text: str) -> str:
    """Return a heading as plain words for an address."""
    return "-".join(re.findall("[a-z0-9]+", text.lower())) or "part"


def _cell(value: object) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.4g}" if isinstance(value, float) else str(value)
