"""`orbitsmith bplane`."""

from __future__ import annotations

import io
import json
import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .console import BadInput, printable, say
from .file_options import FORMATS, Columns, Inertial, Sheet, Units, settled

if TYPE_CHECKING:
    from ..navigation import FlybyReport

#: In km/s.
_FASTEST_FLYBY = 500


def bplane(
    file: Annotated[Path, typer.Argument(help=FORMATS)],
    mu: Annotated[
        float | None, typer.Option(help="The gravitational parameter, in km³/s².")
    ] = None,
    radius: Annotated[
        float | None, typer.Option(help="The body's radius, in km.")
    ] = None,
    body: Annotated[
        str | None, typer.Option(help="A planet or the Moon, for mu and the radius.")
    ] = None,
    pole: Annotated[
        tuple[float, float, float], typer.Option(help="T is along S × pole.")
    ] = (0, 0, 1),
    as_json: Annotated[
        bool, typer.Option("--json", help="One object, in km, s and radians.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the B-plane in a PNG, SVG or PDF file.")
    ] = None,
    row: Annotated[
        int | None,
        typer.Option(help="Which of several states: 1 is the first, and -1 the last."),
    ] = None,
    epoch: Annotated[
        str | None,
        typer.Option(help="The state at this epoch, in the file's time scale."),
    ] = None,
    units: Units = "",
    columns: Columns = "",
    inertial: Inertial = False,
    sheet: Sheet = "",
) -> None:
    """Report where a flyby passes, how surely, and whether it may hit."""
    from ..navigation import flyby_report
    from ..reading.bodies import BODIES
    from ..reading.choice import RowSelector
    from ..reading.encounter import read_encounter
    from ..reading.text import DataError, open_source

    if body is not None and body.lower() not in BODIES:
        raise BadInput(f"there is no body {body!r}; there are {', '.join(BODIES)}")
    with open_source(file) as source:
        options = settled(units, columns, sheet, inertial)
        found = read_encounter(
            source, options, RowSelector(source, row, epoch), body, mu, radius
        )
    (mu, mu_origin), (radius, radius_origin) = found.mu, found.radius
    covariance = None if isinstance(found.covariance, DataError) else found.covariance
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            report = flyby_report(
                found.state, mu, covariance=covariance, radius=radius, pole=pole
            )
        except ValueError as error:
            raise source.error(_cause(error, mu, mu_origin)) from None

    if isinstance(found.covariance, DataError):
        raise found.covariance
    facts = found.facts | {
        "mu": f"{mu:.12g} km³/s², {mu_origin}",
        "Radius": (
            f"not known: {radius_origin}"
            if radius is None
            else f"{radius:.12g} km, {radius_origin}"
        ),
        "Pole": f"({', '.join(f'{entry:g}' for entry in pole)}) in that frame",
    }
    notes = [*source.take_notes(), *(str(warning.message) for warning in caught)]
    if report.tca < 0:
        notes.append("periapsis is past; this is the leg that was flown in")
    if report.v_inf > _FASTEST_FLYBY:
        notes.append("v∞ is past belief; if the file is in metres, give --units m")
    if plot is not None:
        _save_picture(plot, report, radius, printable(found.title))
    context = [f"  {name:<8}{text}" for name, text in facts.items()]
    context += [f"  Note    {note}" for note in notes]
    if as_json:
        say("\n".join(line.strip() for line in context))
        print(json.dumps(report.as_dict()))
    else:
        print(*map(printable, [found.title, *context, *_lines(report)]), sep="\n")


def _cause(error: ValueError, mu: float, origin: str) -> str:
    from .. import kernels

    cause = (
        str(error).removeprefix("bplane_targeting: ").removeprefix("impact_radius: ")
    )
    status = getattr(error, "status", 0)
    if "ellipse" in kernels.bplane_targeting.statuses.get(status, ""):
        return f"{cause}: with mu = {mu:.12g} km³/s² ({origin}) it is bound, and has no B-plane"
    return cause


def _lines(report: FlybyReport) -> list[str]:
    def row(name: str, value: float | None, unit: str, digits: int = 3) -> list[str]:
        if value is None:
            return []
        text = (
            f"{value:,.{digits}f}"
            if abs(value) >= 0.1 or value == 0
            else f"{value:.3g}"
        )
        return [f"  {name:<26}{text:>16} {unit}".rstrip()]

    lines = ["", "Aim point"]
    lines += row("B·T", report.b_t, "km") + row("B·R", report.b_r, "km")
    lines += row("|B|", math.hypot(report.b_t, report.b_r), "km")
    lines += row("v∞", report.v_inf, "km/s", 6)
    lines += row("Periapsis radius", report.r_p, "km")
    lines += row("Time to periapsis", report.tca, "s")
    lines += row("Linearised time of flight", report.ltof, "s")
    if report.ellipse_angle is not None:
        lines += ["", "Uncertainty, 1σ"]
        lines += row("Semi-major axis", report.smaa, "km")
        lines += row("Semi-minor axis", report.smia, "km")
        lines += row("Angle from T toward R", math.degrees(report.ellipse_angle), "deg")
        lines += row("Linearised time of flight", report.sigma_ltof, "s")
        lines += row("Periapsis radius", report.sigma_r_p, "km")
    if report.impact_radius is not None:
        margin = math.hypot(report.b_t, report.b_r) - report.impact_radius
        lines += ["", "Impact", *row("Impact radius", report.impact_radius, "km")]
        side = "inside" if margin < 0 else "outside"
        lines += row(f"Aim point {side} it by", abs(margin), "km")
        lines += row("Probability", report.impact_probability, "", 6)
    return lines


def _save_picture(
    path: Path, report: FlybyReport, radius: float | None, title: str
) -> None:
    from ..codegen.output.files import replace_files

    try:
        from ..navigation.picture import draw
    except ImportError:
        raise BadInput(
            "--plot needs matplotlib: install Orbitsmith with its extra `all`"
        ) from None
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("png", "svg", "pdf", "jpg", "jpeg", "eps"):
        raise BadInput(f"the picture {path} must end in .png, .svg, .pdf, .jpg or .eps")
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        draw(report, radius, title).savefig(picture, format=kind, dpi=110)
    replace_files(path.parent, {path.name: picture.getvalue()})
