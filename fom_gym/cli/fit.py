"""``fom-gym fit``."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from .._files import printable
from .._terminal import text_table
from ..logs.fitting.instance import fit_log
from ..logs.notes import LogNotes, counted
from ..logs.options import LogOptions
from ..logs.replaying.fit_curves import fit_curves
from ..model.instance import Instance
from . import common
from .log_options import FIT_FLAGS, check_log_command, say_notes, with_log_flags

_TYPES_SHOWN = 10


@with_log_flags(FIT_FLAGS)
def fit(
    log: Annotated[
        list[str],
        typer.Argument(help="A CSV, .xlsx, Parquet or Feather file of arrivals, or one a side."),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="INSTANCE.json", help="Write the instance here.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE.png", help="Draw the log beside the model: .png, .svg or .pdf."),
    ] = None,
    *,
    log_options: dict[str, Any],
) -> None:
    """Fit an instance to a log of arrivals."""
    common.check_writable(out, plot)
    check_log_command(log, log_options, out, plot)
    common.check_picture("--plot", plot)
    if plot and out and plot.resolve() == out.resolve():
        raise ValueError(f"--plot and --out both name {plot}")
    notes = LogNotes()
    fitted = fit_log(log, LogOptions(**log_options), notes)
    instance = fitted.instance
    if later := np.count_nonzero(instance.arrival_probs == 0):
        notes.add(f"Arrival probability 0 goes to {counted(int(later), 'type')} seen only later.")
    say_notes(notes.lines)
    if out:
        instance.save(out)
    print(_summary(instance))
    if plot:
        from ..plots.log_fit import plot_fit

        plot_fit(plot, " and ".join(Path(each).name for each in log), fit_curves(fitted))
        print(f"Wrote {printable(plot)}")
    unsaved = "The instance was not written" if plot else "Nothing was written"
    print(f"Wrote {printable(out)}" if out else f"{unsaved}; --out names a file.")


def _summary(instance: Instance) -> str:
    """Show the commonest types."""
    shown = np.argsort(-instance.arrival_probs, kind="stable")[:_TYPES_SHOWN]
    rows = [
        (
            instance.names[x],
            f"{instance.arrival_probs[x]:.4f}",
            f"{instance.mean_sojourns[x]:.1f}",
            np.count_nonzero(instance.weights[x]),
            f"{instance.weights[x].max():.6g}",
        )
        for x in shown
    ]
    table = text_table(["Type", "Share", "Mean patience (s)", "Partners", "Best weight"], rows)
    rest = len(instance.names) - len(rows)
    return f"{repr(instance).strip('<>')}\n\n{table}\n" + (f"and {rest:,} more\n" if rest else "")
