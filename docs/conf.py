"""The manual as a site: sphinx-build -W docs build/manual"""

from pygments.lexers.special import TextLexer
from sphinx.highlighting import lexers

from dtopt import __version__ as release  # noqa: F401

project = "dtopt"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_use_ivar = True
lexers["csv"] = TextLexer()
