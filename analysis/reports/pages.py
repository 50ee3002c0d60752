"""Self-contained HTML pages."""

import base64
import math
from pathlib import Path
from typing import Any

import jinja2

from abm.files import atomic
from abm.storage.folders import package_version


def _number(value: Any, spec: str = ".4g") -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    text = f"{value:,}" if isinstance(value, int) else format(value, spec)
    return text.replace("-", "−")


def write_page(name: str, path: Path, **content: Any) -> None:
    """Fill a template and write it atomically. Its pictures are the PNG files beside it."""

    def picture(stem: str) -> str:
        data = (path.parent / f"{stem}.png").read_bytes()
        return "data:image/png;base64," + base64.b64encode(data).decode()

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("analysis.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "picture": picture}
    page = environment.get_template(name).render(version=package_version(), **content)
    atomic.write(path, page)
