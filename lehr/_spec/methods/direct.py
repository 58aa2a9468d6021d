"""The settings of `method="direct"`."""

from typing import Literal

from lehr._spec.model import Model


class DirectSettings(Model):
    type: Literal["direct"] = "direct"
