"""How Sphinx builds the manual. Run `make docs`.

The source folder is the whole repository, so that a relative link from a page to a lesson or a built-in case means
the same in the repository and on the site.
"""

import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "site"))

project = "pyomo_snd"
release = metadata.version(project)

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",  # puts MathJax in the site, which then needs no network
    "sphinx_copybutton",
    "additions",
]

root_doc = "docs/index"
include_patterns = ["docs/**", "notebooks/**", "models/**", "CONTRIBUTING.md"]
exclude_patterns = [".*", "**/.*", "build"]

myst_enable_extensions = ["amsmath", "deflist", "dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
myst_dmath_allow_space = myst_dmath_allow_digits = False  # so that "$800 or $1,500" is money, as on GitHub
nb_execution_mode = "off"  # the lessons are stored with their output, and the tests run them

smartquotes_action = "D"  # typeset dashes, but leave the quotes of "2%" as they are typed in Python
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_static_path = ["site/manual.css"]
html_css_files = ["manual.css"]
html_extra_path = ["site/index.html"]
html_show_copyright = False
copybutton_exclude = ".linenos, .gp, .go"  # copy an example without its prompts and its output
