"""`hydrofpv data inspect`: how a file is read, before it goes into a scenario."""

import math
import sys
from typing import Annotated, Any

import typer

from hydrofpv_cli import options, reading_flags

_GAPS_SHOWN = 8


@reading_flags.adding("layout", reading_flags.SERIES, "Of the file", repeated=("column", "unit"))
def command(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Files or globs, joined into one.")],
    kind: Annotated[str, typer.Option(metavar="price|flow|weather|pv", help="What the file holds.")],
    *,
    layout: reading_flags.Given,
    latitude: Annotated[float | None, typer.Option(help="Degrees north, for weather.")] = None,
    longitude: Annotated[float | None, typer.Option(help="Degrees east, for weather.")] = None,
    rated_kw: Annotated[float | None, typer.Option(help="The size of the array, for PV output.")] = None,
    json_file: options.Json = None,
) -> None:
    """Show how a file is read: its format, column, unit, time zone, span, gaps and mean.

    For weather, repeat --column and --unit for each quantity, as in --column ghi=Q --unit ghi=J/cm2.
    """
    from hydrofpv_cli import output
    from hydrofpv_env import readers
    from hydrofpv_env.errors import InputError, unknown

    known = {
        **dict.fromkeys(("price", "flow"), readers.SERIES_OPTIONS),
        **{"weather": readers.WEATHER_OPTIONS, "pv": readers.PV_OUTPUT_OPTIONS},
    }
    if kind not in known:
        raise unknown("kind", kind, known)
    for name in {"column", "unit"} & layout.keys() if kind != "weather" else ():
        layout[name] = layout[name][-1]
    offered = {**layout, "latitude": latitude, "longitude": longitude, "rated_kw": rated_kw}
    given: dict[str, Any] = {name: value for name, value in offered.items() if value is not None}
    for name in given:
        if name not in known[kind]:
            raise InputError(f"{reading_flags.flag(name)} does not apply to a {kind} file. Leave it out.")
    place = {}
    if kind == "weather":
        weather, reading = readers.inspect_weather(files, **given)
        if not math.isnan(weather.latitude + weather.longitude):
            place = {name: getattr(weather, name) for name in ("latitude", "longitude", "altitude_m")}
    elif kind == "pv":
        _, reading = readers.inspect_pv_output(files, **given)
    else:
        reading = readers.read_series(files, kind, **given)

    values = reading.values
    hours, missing = int(values.count()), int(values.isna().sum())
    payload = {
        "kind": kind,
        "format": reading.format,
        "column": reading.column,
        "unit": reading.unit,
        "source_unit": reading.source_unit,
        "currency": reading.currency,
        "timezone": reading.timezone,
        "start": values.index[0].isoformat(),
        "end": values.index[-1].isoformat(),
        "hours": hours,
        "missing_hours": missing,
        "rows": reading.rows,
        "mean": float(values.mean()),
        "min": float(values.min()),
        "max": float(values.max()),
        "gaps": [{"start": gap.start.isoformat(), "hours": gap.hours} for gap in reading.gaps],
        "notes": list(reading.notes),
        **place,
    }
    converted = "" if reading.source_unit == reading.unit else f" (in the file: {reading.source_unit})"
    facts = {
        "Format": reading.format,
        "Column": reading.column,
        "Unit": reading.unit + converted,
        "Time zone": reading.timezone,
        **(
            {"Place": "latitude {:g}, longitude {:g}, altitude {:g} m".format(*place.values())}
            if place
            else {}
        ),
        "First hour": values.index[0].isoformat(" ", "minutes"),
        "Last hour": values.index[-1].isoformat(" ", "minutes"),
        "Rows": ", ".join(f"{count:,} {fate}" for fate, count in reading.rows.items() if count),
        "Hours": f"{hours:,} with a value, {missing:,} missing",
        "Mean": f"{values.mean():,.3f} {reading.unit}",
        "Range": f"{values.min():,.3f} to {values.max():,.3f}",
    }
    lines = [f"{name:<12}{fact}" for name, fact in facts.items()]
    if reading.gaps:
        longest = sorted(reading.gaps, key=lambda gap: -gap.hours)[:_GAPS_SHOWN]
        limit = readers.SHORT_GAP_HOURS.get(kind)
        rule = f" A scenario holds the last value over those of up to {limit} hours." if limit else ""
        lines.append(f"{'Gaps':<12}{len(reading.gaps):,}.{rule} The longest:")
        lines += [f"{'':<12}{gap.start:%Y-%m-%d %H:%M}  {gap.hours:,} h" for gap in longest]
    lines += [f"{'Note':<12}{note}" for note in reading.notes]
    # Units and the file's own names go beyond ASCII, which may be all that the terminal takes.
    terminal = sys.stdout.encoding or "utf-8"
    printable = "\n".join(lines).encode(terminal, "replace").decode(terminal)
    output.show(payload, json_file, printable)
