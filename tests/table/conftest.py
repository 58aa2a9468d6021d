import pytest

from lehr._files.table import read_table


@pytest.fixture
def read(tmp_path):
    def read(text, *columns, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_table(path, *columns, **options)

    return read
