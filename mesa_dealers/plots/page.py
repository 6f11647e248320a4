"""A self-contained HTML report, with its figures beside it as PNG files."""

import base64
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from mesa_dealers._display import cells
from mesa_dealers._version import __version__
from mesa_dealers.plots.style import png
from mesa_dealers.storage.files import write_bytes

_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{ title }}</title><link rel="icon" href="data:,">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; max-width: 68rem; margin: 2rem auto; padding: 0 1rem; }
h1 { overflow-wrap: anywhere; } h2 { margin-top: 2.2rem; }
.table { overflow-x: auto; } table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .7rem; text-align: left; vertical-align: top; border-bottom: 1px solid #ddd; }
.warning { border-left: 4px solid #E69F00; background: #fdf6e7; padding: .4rem .8rem; }
.unbroken { white-space: nowrap; }
figure { display: inline-block; vertical-align: top; margin: 1rem 1rem 1rem 0; max-width: 100%; }
img { width: 100%; } figcaption, footer, .aside { color: #555; font-size: 14px; } footer { margin-top: 2rem; }
</style></head><body><h1>{{ title }}</h1>
{% for kind, part in parts %}
{% if kind == "heading" %}<h2>{{ part }}</h2>
{% elif kind == "text" %}<p>{{ part }}</p>
{% elif kind == "warning" %}<p class="warning">{{ part }}</p>
{% elif kind == "aside" %}<p class="aside">{{ part }}</p>
{% elif kind == "table" %}<div class="table"><table>
<tr>{% for cell in part[0] %}<th>{{ cell }}</th>{% endfor %}</tr>
{% for row in part[1:] %}<tr>{% for cell in row %}
<td{% if " " not in cell %} class="unbroken"{% endif %}>{{ cell }}</td>{% endfor %}</tr>
{% endfor %}</table></div>
{% else %}<figure style="width: {{ part.width }}rem">
<img alt="{{ part.caption }}" src="data:image/png;base64,{{ part.data }}"><figcaption>{{ part.caption }}</figcaption>
</figure>{% endif %}
{% endfor %}
<footer>Made by mesa_dealers {{ version }}.</footer></body></html>
"""


@dataclass
class Report:
    title: str
    _parts: list[tuple[str, Any]] = field(default_factory=list)
    _images: dict[str, bytes] = field(default_factory=dict)

    def heading(self, text: str) -> None:
        self._parts.append(("heading", text))

    def text(self, *paragraphs: str) -> None:
        self._parts += [("text", paragraph) for paragraph in paragraphs]

    def warn(self, *paragraphs: str) -> None:
        self._parts += [("warning", paragraph) for paragraph in paragraphs]

    def aside(self, text: str) -> None:
        self._parts.append(("aside", text))

    def table(self, table: pd.DataFrame) -> None:
        self._parts.append(("table", cells(table)))

    def figure(self, name: str, drawn: Any, caption: str) -> None:
        image = self._images[f"{name}.png"] = png(drawn)
        width = round(5.3 * drawn.figure.get_figwidth())
        self._parts.append(("figure", {"data": base64.b64encode(image).decode(), "caption": caption, "width": width}))

    def save(self, folder: Path) -> None:
        for name, image in self._images.items():
            write_bytes(folder / name, image)
        write_bytes(folder / "report.html", self.html())

    def html(self) -> bytes:
        page = jinja2.Template(_PAGE, autoescape=True).render(title=self.title, parts=self._parts, version=__version__)
        return page.encode(errors="replace")
