"""The site's settings. `sphinx-build -W docs site` builds it, and fails on a broken link or anchor."""

import re
import warnings

from sphinx.application import Sphinx

from mesa_dealers import __version__

project, release = "mesa_dealers", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3  # the same anchors as a repository's viewer makes
smartquotes_action = "D"  # dashes only, since "buy" is meant as it is typed
default_role = "py:obj"

_OTHERS_BASES = "Agent,Model,HasObservables,BaseModel,Env,Enum,Warning,tuple,Generic"
autodoc_default_options = {"members": True, "inherited-members": _OTHERS_BASES}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar, napoleon_attr_annotations = True, False
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"  # it needs no web fonts and no CDN
html_title = f"{project} {release}"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_show_copyright = html_copy_source = False

warnings.filterwarnings("ignore", module="solara")  # about Mesa's own components


def _as_meant(app: Sphinx, what: str, name: str, target: object, options: object, lines: list[str]) -> None:
    """In a docstring |ΔP| is a size and no substitution, and a `Class` may be from any module."""
    lines[:] = [re.sub(r"`([A-Z][a-z]\w+)`", r"`.\1`", line.replace("|", r"\|")) for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _as_meant)
