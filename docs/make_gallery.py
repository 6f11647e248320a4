"""Run each shipped scenario, and write `gallery.md` with its pictures. It takes a few minutes."""

import io
from pathlib import Path

from PIL import Image

from mesa_dealers import Scenario, experiment
from mesa_dealers.experiments.report import CHARTS, charts_for
from mesa_dealers.plots.style import panel, png

DOCS = Path(__file__).parent
DISCUSSED_IN = {"experiments": "Experiments", "central_banks": "Rules and bands", "operations": "Real operations"}
OPENING = """# Gallery

These scenarios come with the package. Each command writes a report that opens with this question and this picture.
To change one, add a setting such as `--set amount=30bn`, or copy it with `Scenario.load("floor").save("mine.toml")`.
`python docs/make_gallery.py` makes this page.
"""


def entry(name: str) -> str:
    result = experiment(name, rng=1)
    print(name, *result.findings, sep="\n  ", flush=True)
    chart = CHARTS[charts_for(result)[0]]
    picture = Image.open(io.BytesIO(png(chart.draw(result, ax=panel(9, 4.4)), dpi=90)))
    picture.convert("RGB").quantize(128).save(DOCS / "images" / "gallery" / f"{name}.png", optimize=True)
    pages = [page for page in DISCUSSED_IN if f"`{name}`" in (DOCS / f"{page}.md").read_text(encoding="utf-8")]
    more = f" [{DISCUSSED_IN[pages[-1]]}]({pages[-1]}.md) has the answer." if pages else ""
    return (
        f"## {name}\n\n**{result.question}** {result.scenario.description}{more}\n\n"
        f"```console\nmesa-dealers experiment {name} --seed 1\n```\n\n"
        f"![The chart of {name}](images/gallery/{name}.png)\n\n{chart.caption}\n"
    )


if __name__ == "__main__":
    (DOCS / "images" / "gallery").mkdir(exist_ok=True)
    (DOCS / "gallery.md").write_text("\n".join([OPENING, *map(entry, Scenario.shipped())]), encoding="utf-8")
