"""Files with a few slips in them."""

import re

from hypothesis import strategies as st

SLIPS = [
    "",
    "\n",
    " ",
    "*",
    "$",
    "-",
    "0",
    "-1",
    "1e999",
    "-1e30",
    "1/0",
    "nan",
    "1,5",
    "x",
    "é",
    "٣",
    "'MARKER'",
]


@st.composite
def damaged(draw, text):
    """The text with words replaced by slips or by its other words, and perhaps cut short."""
    words = re.split(r"(\s+)", text)
    for _ in range(draw(st.integers(1, 3))):
        words[draw(st.integers(0, len(words) - 1))] = draw(st.sampled_from(SLIPS) | st.sampled_from(words))
    return "".join(words[: draw(st.just(len(words)) | st.integers(0, len(words)))])
