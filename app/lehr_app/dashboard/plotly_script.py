"""Plotly's JavaScript, from the installed `plotly` package."""

import gzip
import re
from functools import cache
from importlib.resources import files

# The bundle writes the style sheet of its maps into the page, unless an element has that sheet's id.
# The page has no maps and its policy forbids inline styles, so an empty element takes the id first.
_SHEET_ID = re.compile(rb'getElementById\("([0-9a-f]{64})"\)')
_TAKE_ID = b'document.head.append(Object.assign(document.createElement("meta"), {id: "%b"}));\n'


@cache
def gzipped_script() -> bytes:
    script = (files("plotly") / "package_data" / "plotly.min.js").read_bytes()
    prelude = b"".join(_TAKE_ID % sheet for sheet in _SHEET_ID.findall(script))
    return gzip.compress(prelude + script, compresslevel=3)
