"""`lehr check`."""

from pathlib import Path

import click

from lehr._cli import options
from lehr._cli.job_file import is_body, read_job_or_body


@click.command()
@options.file_argument
@options.budget_option
@options.bound_option
def check(file: Path, budget: int | None, bounds: tuple[str, ...]) -> None:
    """Describe a job or a body, or say what is wrong with it.

    FILE is a job in JSON or YAML, a body in JSON, YAML, .ine or .mps, or the .cor file of an SMPS program.
    It needs no service, and asks no oracle.

    \b
    Examples:
      lehr check job.yaml
      lehr check polytope.ine
      lehr check lands.cor --bound 0:20
    """
    from lehr._cli.description import describe_body, describe_job

    document = read_job_or_body(file, bounds)
    if is_body(document):
        paragraphs = describe_body(document)
    else:
        paragraphs = describe_job(document if budget is None else document | {"budget": budget})
    click.echo("\n\n".join(filter(None, paragraphs)))
