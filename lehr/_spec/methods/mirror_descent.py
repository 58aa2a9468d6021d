"""The settings of `method="mirror_descent"`."""

from typing import Literal

from lehr._spec.model import Model


class MirrorDescentSettings(Model):
    type: Literal["mirror_descent"] = "mirror_descent"
