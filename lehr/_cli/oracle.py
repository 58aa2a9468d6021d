"""`lehr oracle`."""

from typing import Any

import click

from lehr._cli.answering import Link, link_options, log_to_terminal


@click.command()
@click.argument("target", metavar="MODULE:FUNCTION")
@click.option("--vectorized", is_flag=True, help="The function takes a row for each query, all at once.")
@link_options
def oracle(target: str, vectorized: bool, **link_flags: Any) -> None:
    """Serve a Python function as a job's objective.

    The function takes a NumPy array and returns a number. Its module is looked for in the current folder
    first. Calls are made one at a time, and a request that is sent again is not evaluated again.

    \b
    Examples:
      lehr oracle simulator:cost --port 9000
      lehr oracle simulator:cost --host 0.0.0.0 --key-file key.txt
      lehr oracle simulator:cost --connect https://lehr.example --job ID --token T
    """
    serve = Link(**link_flags).server()
    from lehr._site.function import FunctionOracle, load_function
    from lehr._site.memory import ReplyMemory

    log_to_terminal()
    function = FunctionOracle(load_function(target), vectorized)
    serve(ReplyMemory(function.answer).answer, None)
