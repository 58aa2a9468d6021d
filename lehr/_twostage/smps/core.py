"""The core file, as the other two refer to it."""

from lehr._files.mps_cards import Card, quoted
from lehr._files.mps_program import LinearProgram


class Core:
    """Finds rows and columns by name, in another letter case if need be."""

    def __init__(self, program: LinearProgram) -> None:
        self.program = program
        self._rows = {name.upper(): name for name in program.rows}
        self._columns = {name.upper(): name for name in program.columns}

    def find_row(self, name: str) -> str | None:
        return name if name in self.program.rows else self._rows.get(name.upper())

    def find_column(self, name: str) -> str | None:
        return name if name in self.program.columns else self._columns.get(name.upper())

    def row(self, card: Card, index: int) -> str:
        return self._required(self.find_row(card.fields[index]), card, index, "row")

    def column(self, card: Card, index: int) -> str:
        return self._required(self.find_column(card.fields[index]), card, index, "column")

    @staticmethod
    def _required(name: str | None, card: Card, index: int, kind: str) -> str:
        if name is None:
            raise card.error(f"the {kind} {quoted(card.fields[index])} is not in the core file")
        return name
