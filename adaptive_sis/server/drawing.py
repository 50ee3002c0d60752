"""The network as SVG."""

import html
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.engine.state import Array
from adaptive_sis.server.layout import Scene
from analysis.style import BLACK, INFECTED, MEASURE_COLOURS, SUSCEPTIBLE

WIDTH, HEIGHT, MARGIN = 620, 560, 14
MOST_NAMED, LONGEST_NAME, HUBS = 150, 22, 6
SIDES = np.array([(0, -1), (0, 1), (1, 0), (-1, 0)])
LETTER, LINE = 6.0, 12  # the room that a name's letter takes
IS_LINK, REWIRED = MEASURE_COLOURS["links_is"], BLACK


def network_svg(scene: Scene, names: NDArray[Any] | None) -> str:
    """The picture. The infected are squares, so that colour is not all that tells them apart."""
    points = MARGIN + scene.places * (WIDTH - 2 * MARGIN, HEIGHT - 2 * MARGIN)
    size = min(72 / len(points) ** 0.5, 5.5)
    radii = size * np.minimum((scene.degrees + 1) / (scene.degrees.mean() + 1), 6) ** 0.35
    parts = [*_links(scene, points), *_nodes(scene, points, radii)]
    if names is not None and len(names) <= MOST_NAMED:
        parts += _names([str(name) for name in names[scene.nodes]], points, radii)
    return (
        f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="The network">'
        f"{''.join(parts)}</svg>"
    )


def _links(scene: Scene, points: Array) -> Iterator[str]:
    """One path for each kind of link: a browser draws that far faster than many lines."""
    spots = [f"{x:.0f} {y:.0f}" for x, y in points.tolist()]
    infected_ends = scene.infected[scene.links].sum(axis=1)
    # Past `room` links of a kind, their lines get thinner.
    for name, chosen, colour, width, room in (
        ("ss", infected_ends == 0, SUSCEPTIBLE, 0.6, 300),
        ("ii", infected_ends == 2, INFECTED, 0.6, 300),
        ("is", infected_ends == 1, IS_LINK, 1.4, 80),
        ("rewired", scene.rewired, REWIRED, 1.8, 10),
    ):
        links = scene.links[chosen].tolist()
        path = "".join(f"M{spots[first]}L{spots[second]}" for first, second in links)
        width /= max(len(links) / room, 1) ** 0.6
        yield (
            f'<path class="{name}" d="{path}" fill="none" stroke="{colour}" '
            f'stroke-width="{width:.2f}"/>'
        )


def _nodes(scene: Scene, points: Array, radii: Array) -> Iterator[str]:
    marks = np.column_stack([points.round(), radii])
    circles = "".join(
        f"M{x - r:.1f} {y:.0f}a{r:.1f} {r:.1f} 0 1 0 0-.01z"
        for x, y, r in marks[~scene.infected].tolist()
    )
    squares = "".join(
        f"M{x - r:.1f} {y - r:.1f}h{2 * r:.1f}v{2 * r:.1f}h{-2 * r:.1f}z"
        for x, y, r in (marks[scene.infected] * (1, 1, 0.9)).tolist()
    )
    for name, path, fill in (
        ("susceptible", circles, SUSCEPTIBLE),
        ("infected", squares, INFECTED),
    ):
        yield f'<path class="{name}" d="{path}" fill="{fill}" stroke="white" stroke-width="0.6"/>'


def _names(names: list[str], points: Array, radii: Array) -> Iterator[str]:
    """Names beside their nodes, hubs first. One that finds no free room is left out."""
    boxes = np.column_stack([points, radii, radii])  # centre, half width and half height
    for rank, node in enumerate(np.argsort(-radii, kind="stable").tolist()):
        name = names[node]
        if len(name) > LONGEST_NAME:
            name = name[: LONGEST_NAME - 1] + "…"
        half = np.array([LETTER * len(name), LINE]) / 2
        spots = points[node] + SIDES * (half + radii[node] + 1)
        spots = spots.clip(half, np.array([WIDTH, HEIGHT]) - half)
        hits = (np.abs(spots[:, None] - boxes[:, :2]) < half + boxes[:, 2:]).all(axis=2)
        # A hub is always in a crowd, so its name may cover nodes, though never another name.
        covered = np.where(hits[:, len(points) :].any(axis=1), np.inf, hits.sum(axis=1))
        if covered.min() <= (len(points) if rank < HUBS else 0):
            x, y = spots[covered.argmin()]
            boxes = np.vstack([boxes, [x, y, *half]])
            yield f'<text x="{x:.0f}" y="{y:.0f}">{html.escape(name)}</text>'
