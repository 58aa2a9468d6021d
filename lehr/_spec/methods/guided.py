"""The settings of `method="guided"`."""

from typing import Literal

from lehr._spec.model import Model


class GuidedSettings(Model):
    type: Literal["guided"] = "guided"
