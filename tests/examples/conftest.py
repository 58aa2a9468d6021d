from tests.support.cli import background, lehr  # noqa: F401
