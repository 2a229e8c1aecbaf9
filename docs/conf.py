"""The settings by which `make docs` builds the site."""

import re

project = html_title = "gpusimplex"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_show_copyright, html_copy_source = "furo", False, False
html_static_path, html_css_files = ["_static"], ["site.css"]
myst_heading_anchors = 3
default_role = "code"
autodoc_default_options = {"members": True, "special-members": "__getitem__"}
autodoc_member_order, autodoc_typehints = "bysource", "none"
autodoc_mock_imports = ["cobra", "cvxpy", "dask", "distributed", "jax", "pandas", "scipy", "torch"]
add_module_names = False
napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]

# A block that is a file has its name after the language, and `output` is what the code prints.
_FILE = re.compile(r"^```(\w+) (\S+)$", re.MULTILINE)
_SCRIPT = re.compile(r"\[(\w+\.py)\]\((\.\./examples/\w+\.py)\)\.\n(\n!\[.*\n)?")


def _for_the_site(app, name, source):
    """The pages are plain Markdown. Here their files get captions, and the examples their code."""
    text = _FILE.sub(r"```{code-block} \1\n:caption: \2", source[0])
    text = text.replace("```output", "```{code-block} text\n:class: output")
    source[0] = _SCRIPT.sub(r"`\1`.\n\3\n```{literalinclude} \2\n```\n", text)


def setup(app):
    app.connect("source-read", _for_the_site)
