"""Settings for Sphinx, which builds these pages as a site: sphinx-build -W docs build/site"""

project = "axojax"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", "axojax", False
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
nb_execution_mode = "off"  # The notebooks hold their outputs, and a slow test runs them.
autodoc_typehints, default_role = "none", "literal"
exclude_patterns = ["**.ipynb_checkpoints"]
