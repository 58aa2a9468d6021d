"""Tables of data as people save them: delimited text and `.xlsx`."""

from lehr._files.table.columns import Table
from lehr._files.table.reader import read_table

__all__ = ["Table", "read_table"]
