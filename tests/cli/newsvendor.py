"""A generated SMPS program: order X at 1 a unit, and pay 3 for each unit of demand that is not met."""

NEWSVENDOR = {
    "cor": """NAME NEWS
ROWS
 N COST
 G LEAST
 G DEMAND
COLUMNS
 X COST 1 LEAST 1
 X DEMAND 1
 Y COST 3 DEMAND 1
RHS
 RHS LEAST 1 DEMAND 5
ENDATA
""",
    "tim": "TIME NEWS\nPERIODS\n X LEAST FIRST\n Y DEMAND SECOND\nENDATA\n",
    "sto": "STOCH NEWS\nINDEP DISCRETE\n RHS DEMAND 4 0.5\n RHS DEMAND 8 0.5\nENDATA\n",
}


def write_newsvendor(folder):
    for ending, text in NEWSVENDOR.items():
        (folder / f"news.{ending}").write_text(text)
    return folder / "news.cor"
