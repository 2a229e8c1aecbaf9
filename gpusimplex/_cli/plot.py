"""`--plot`: the objective as a line over one varied value, a map over two, or a histogram."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from .._core.result import Status
from .._io.results.layout import Answers
from .._io.scenarios.chunks import Scenarios
from .._io.scenarios.grid import Grid
from .._io.table import as_labels

ENDINGS = ".png", ".svg", ".pdf"
_MOST_LINES = 10
_MOST_MARKS = 2500  # more would hide each other
_MARKS = {Status.INFEASIBLE: ("x", "#d62728"), Status.UNBOUNDED: ("^", "#e377c2")}
_OTHER_MARK = "o", "#7f7f7f"


class _Points(NamedTuple):
    status: np.ndarray
    objective: np.ndarray
    values: np.ndarray  # (varied, members)


@contextmanager
def writer(
    path: Path, heading: str, jobs: Sequence[Scenarios], file: IO[bytes]
) -> Iterator[Callable[[Answers], None]]:
    try:
        import matplotlib
    except ImportError as error:
        raise ImportError("--plot needs Matplotlib: install the extra `plot`") from error
    titles, has_series = _axes_of(jobs)
    series: dict[str, list[_Points]] = {}

    def add(answers: Answers) -> None:
        model, chunk, result = answers
        last = chunk.varied[len(chunk.varied) - len(titles) :]
        values = np.array(last).reshape(-1, len(chunk.ids))
        names = np.array(as_labels(chunk.ids) if has_series else [""])
        for name in dict.fromkeys(names.tolist()):
            own = names == name if has_series else slice(None)
            label = " ".join(filter(None, [model * (len(jobs) > 1), name]))
            points = _Points(result.status[own], result.objective[own], values[:, own])
            series.setdefault(label, []).append(points)

    yield add
    # Labels are text: a $ starts no formula, and an SVG file holds them as they are.
    plain_text: Any = {"text.parse_math": False, "text.usetex": False, "svg.fonttype": "none"}
    with matplotlib.rc_context(plain_text):
        picture = figure({k: _joined(v) for k, v in series.items()}, titles, heading)
        picture.savefig(file, format=path.suffix[1:].lower(), dpi=120)


def _axes_of(jobs: Sequence[Scenarios]) -> tuple[list[str], bool]:
    """Return the headers to plot against, and whether to draw a line for each row of a table.

    A row gets its own line only where the table is crossed with a grid.
    """
    titles = [header for header, _ in jobs[0].varied]
    inner = [job.inner for job in jobs if isinstance(job, Grid) and len(job.axes) == 1]
    if inner and sum(own.count for own in inner) <= _MOST_LINES:
        return titles[-1:], not all(own.is_bare for own in inner)
    is_drawn = len(jobs) <= {1: _MOST_LINES, 2: 1}.get(len(titles), 0)
    return titles if is_drawn and not any(job.model.batch_shape for job in jobs) else [], False


def _joined(parts: Sequence[_Points]) -> _Points:
    return _Points(*(np.concatenate(own, axis=-1) for own in zip(*parts, strict=True)))


def figure(series: dict[str, _Points], titles: list[str], heading: str) -> Any:
    from matplotlib.figure import Figure

    picture, every = Figure((6.4, 4.0), layout="constrained"), _joined([*series.values()])
    picture.suptitle(heading)
    if not titles:
        _histogram(picture, every)
    elif len(titles) == 1:
        _lines(picture.subplots(), series, every, titles[0])
    else:
        _map(picture, every, titles)
    handles = [own for axes in picture.axes for own in (*axes.lines, *axes.patches)]
    if handles := [own for own in handles if own.get_gid()]:  # a label may not start with _
        labels = [str(own.get_gid()) for own in handles]
        picture.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    return picture


def _failures(points: _Points) -> Iterator[tuple[str, np.ndarray, str, str]]:
    """Yield the name, the members' mask, the marker and the colour of each status but OPTIMAL."""
    for status in map(Status, np.setdiff1d(points.status, [Status.OPTIMAL])):
        yield status.name.lower(), points.status == status, *_MARKS.get(status, _OTHER_MARK)


def _placed(axis: Any, title: str, values: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Label an axis, and return the function that maps values to places along it.

    Infinities are placed a little beyond the finite values.
    """
    finite = values[np.isfinite(values)]
    least, most = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    margin, infinite = 0.2 * (most - least) or 1.0, np.unique(values[np.isinf(values)])
    axis.set_label_text(title)

    def place(own: np.ndarray) -> np.ndarray:
        return own.clip(least - margin, most + margin)

    if len(infinite):
        ticks = [t for t in axis.get_major_locator().tick_values(least, most) if least <= t <= most]
        axis.set_ticks([*ticks, *place(infinite)], [f"{t:g}" for t in (*ticks, *infinite)])
    return place


def _lines(axes: Any, series: dict[str, _Points], every: _Points, title: str) -> None:
    place = _placed(axes.xaxis, title, every.values[0])
    for name, points in series.items():
        order, marker = np.argsort(points.values[0], stable=True), "." * (len(points.status) <= 100)
        axes.plot(place(points.values[0, order]), points.objective[order], marker=marker, gid=name)
    edge = axes.get_xaxis_transform()
    for name, members, marker, colour in _failures(every):
        x = place(np.unique(every.values[0, members]))
        x = x[:: 1 + len(x) // _MOST_MARKS]
        axes.plot(x, 0 * x, marker, color=colour, gid=name, transform=edge, clip_on=False, zorder=3)
    axes.set_ylabel("objective")
    axes.grid(alpha=0.3)


def _map(picture: Any, points: _Points, titles: list[str]) -> None:
    axes = picture.subplots()
    pairs = zip((axes.xaxis, axes.yaxis), titles, points.values, strict=True)
    x, y = (_placed(axis, title, own)(own) for axis, title, own in pairs)
    (xs, column), (ys, row) = (np.unique(own, return_inverse=True) for own in (x, y))
    is_grid = min(len(xs), len(ys)) > 1 and len(xs) * len(ys) <= 2 * len(x)

    def cells(values: np.ndarray, **style: Any) -> Any:
        grid = np.full((len(ys), len(xs)), np.nan)
        grid[row, column] = values
        return axes.pcolormesh(xs, ys, grid, shading="nearest", rasterized=True, **style)

    if is_grid:
        drawn = cells(points.objective)
    else:
        size = 20 if len(x) <= _MOST_MARKS else 2
        drawn = axes.scatter(x, y, size, points.objective, rasterized=True)
    if not np.isnan(points.objective).all():
        picture.colorbar(drawn, label="objective")
    for name, members, marker, colour in _failures(points):
        if len(x) <= _MOST_MARKS or not is_grid:
            size = 6 if len(x) <= _MOST_MARKS // 8 else 3
            axes.plot(
                x[members], y[members], marker, color=colour, ms=size, gid=name, rasterized=True
            )
            continue
        from matplotlib.colors import ListedColormap

        cells(np.where(members, 1.0, np.nan), cmap=ListedColormap([colour]))
        axes.plot([], [], "s", color=colour, gid=name)


def _histogram(picture: Any, points: _Points) -> None:
    """Draw a histogram of the optima, with separate bars for the members that have no optimum."""
    failures = list(_failures(points))
    widths = [6, len(failures)] if failures else [1]
    grid = picture.subplots(1, len(widths), sharey=True, width_ratios=widths, squeeze=False)
    axes, *side = grid[0]
    if len(optima := points.objective[points.status == Status.OPTIMAL]):
        least, most = optima.min(), optima.max()
        margin = 0.0 if most - least > 1e-9 * abs(most) else 0.01 * abs(most) or 1.0
        bins = int(np.clip(np.sqrt(len(optima)), 11, 61))
        ends = least - margin, most + margin
        axes.hist(optima, bins, range=ends, edgecolor="white", linewidth=0.3)
    axes.set(xlabel="objective", ylabel="scenarios")
    axes.yaxis.get_major_locator().set_params(integer=True)
    for name, members, _, colour in failures:
        bar = side[0].bar(name, count := np.count_nonzero(members), color=colour)
        side[0].bar_label(bar, [f"{count:,}"])
