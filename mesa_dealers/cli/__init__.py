"""The `mesa-dealers` command. Commands import what they need when they run, so that `--help` is quick."""

import sys
import warnings

import typer

from mesa_dealers._version import __version__
from mesa_dealers.cli import data, experiments, impact, serve, simulation
from mesa_dealers.cli.output import FLAGS, explain, show_warning, survive_code_pages

_MAIN_JOB = ["simulate", "--trend", "1.25", "--clock-window", "150"]

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"]},
)
for _command in (
    simulation.simulate,
    experiments.paper,
    experiments.experiment,
    experiments.sweep,
    data.analyze,
    data.calibrate,
    impact.impact,
    serve.dashboard,
):
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _top(
    context: typer.Context,
    version: bool = typer.Option(False, "--version", callback=_show_version, is_eager=True, help="Show the version."),
) -> None:
    """The stochastic dealer model. With no command, simulates a million trades of the full model."""
    command = typer.main.get_group(app).commands[str(context.invoked_subcommand)]
    FLAGS.clear()
    FLAGS.update({str(item.name): item.opts[0] for item in command.params if item.param_type_name == "option"})


def main(arguments: list[str] | None = None) -> None:
    survive_code_pages()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            app((sys.argv[1:] if arguments is None else arguments) or _MAIN_JOB, prog_name="mesa-dealers")
    except (ValueError, OSError, MemoryError) as error:
        print(f"Error: {explain(error)}", file=sys.stderr)
        sys.exit(2)
