"""Sphinx's settings for the manual. The pages are plain Markdown, and `_site/` adds the rest."""

import sys
from pathlib import Path

import mukit

sys.path.insert(0, str(Path(__file__).parent))

project = "mukit"
release = mukit.__version__

extensions = ["myst_parser", "_site.navigation", "_site.reference", "_site.links"]
# The reference's generated pages have their own suffix, so that nothing takes them for sources.
source_suffix = {".md": "markdown", ".myst": "markdown"}
myst_enable_extensions = ["deflist"]
myst_heading_anchors = 4
highlight_language = "none"
# Quotes and dashes in formulas and flags stay as they were typed.
smartquotes = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"mukit {release}"
html_static_path = ["_site/style.css"]
html_css_files = ["style.css"]
html_copy_source = False
html_show_copyright = False
