"""Sphinx's settings. The source folder is the checkout, so the Markdown's own links work."""

from padbc_imaging import __version__

project, release = "padbc-imaging", __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["*.md", "docs/*", "apps/gallery/*", "sample_images/README.md"]
exclude_patterns = [".venv*", "build", "demo"]
default_role = "code"

myst_heading_anchors = 4
nb_execution_mode = "off"  # the notebooks are stored with their pictures
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True

html_theme, html_title = "furo", project
html_show_copyright = False


def _escape_bars(app, what, name, obj, options, lines):
    """Keep an absolute value such as |x| from being read as a substitution."""
    lines[:] = [
        line if line.lstrip().startswith((">>>", "...")) else line.replace("|", r"\|")
        for line in lines
    ]


def setup(app):
    app.connect("autodoc-process-docstring", _escape_bars)
