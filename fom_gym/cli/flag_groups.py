"""The headings under which ``--help`` shows a command's flags."""

from typing import Any

from typer.core import TyperCommand

_FEW = 8  # so many flags need no headings
# A flag that is not listed goes with the one that is declared before it.
_FLAGS_UNDER = {
    "Policies": "agent policy model normalize mask guard suite",
    "Markets and episodes": "family set track episodes seed pairs slots quick instance-seed",
    "Search": "stress against candidates within",
    "Output": "out details json csv plot lp ceiling compare start",
    "Where it runs": "workers cluster store",
    "A log's times": "time date timezone date-order time-format jitter ties",
    "A log's types": "type clusters unseen",
    "Who can match in a log, and for what weight": "weights coordinates rating side queue",
    "A log's patience": "patience",
    "A log's rows and episodes": "where duplicates split skip-bad-rows",
    "The model of a log": "fit-first schedule instance",
    "A log's file": "decimal encoding sheet",
    "Help": "help",
}
_HEADING_OF = {f"--{flag}": key for key, flags in _FLAGS_UNDER.items() for flag in flags.split()}


class GroupedCommand(TyperCommand):
    """A command whose help groups its flags by purpose, if it has many."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = self.get_params(ctx)
        if len(parameters) <= _FEW:
            return super().format_options(ctx, formatter)
        groups: dict[str, list[Any]] = {key: [] for key in ("Arguments", "Options", *_FLAGS_UNDER)}
        heading = "Options"
        for each in parameters:
            heading = _HEADING_OF.get(each.opts[0], heading)
            if record := each.get_help_record(ctx):
                groups["Arguments" if each.param_type_name == "argument" else heading] += [record]
        for heading, records in groups.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
