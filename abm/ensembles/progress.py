"""Progress on standard error, or in a notebook."""

import html
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

Advance = Callable[[float], None]


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def _wording(label: str) -> Callable[[float], str]:
    """Words for the fraction done, with the time left at the pace since the first of them."""
    first: list[float] = []

    def words(done: float) -> str:
        now = time.monotonic()
        if not first:
            first.extend([now, done])
        if not first[1] < done < 1:
            return f"{label}: {done:.0%}"
        left = timedelta(seconds=round((now - first[0]) * (1 - done) / (done - first[1])))
        return f"{label}: {done:.0%}, about {left} left"

    return words


def _notebook_bar(label: str) -> Advance:
    """A bar in the cell's output. Unlike rich's, it needs no widgets."""
    from IPython.display import DisplayHandle

    words = _wording(label)

    def output(done: float) -> dict[str, str]:
        text = words(done)
        bar = f'<progress value="{done:.3f}"></progress> {html.escape(text)}'
        return {"text/html": bar, "text/plain": text}

    handle, last = DisplayHandle(), time.monotonic()
    handle.display(output(0), raw=True)

    def move(done: float) -> None:
        nonlocal last
        if done == 1 or time.monotonic() - last > 0.2:
            last = time.monotonic()
            handle.update(output(done), raw=True)

    return move


@contextmanager
def reporter(progress: bool | Advance | None, label: str) -> Iterator[Advance]:
    """A function to call with the fraction done.

    On a terminal or in a notebook it moves a bar. Elsewhere it writes a line now and then if
    `progress` is True, and nothing if it is None. A function is used as it is.
    """
    if callable(progress):
        yield progress
    elif progress is not False and _in_notebook():
        move = _notebook_bar(label)
        yield move
        move(1.0)
    elif progress is not False and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress, TextColumn, TimeElapsedColumn

        _, *columns = Progress.get_default_columns()
        title = TextColumn("{task.description}", markup=False)
        with Progress(title, *columns, TimeElapsedColumn(), console=Console(stderr=True)) as bar:
            task = bar.add_task(label, total=1)
            yield lambda done: bar.update(task, completed=done)
            bar.update(task, completed=1)
    else:
        last, words = time.monotonic(), _wording(label)

        def write(done: float) -> None:
            nonlocal last
            if progress and done and time.monotonic() - last > 5:
                last = time.monotonic()
                print(words(done), file=sys.stderr)

        yield write


def part_of(advance: Advance, sizes: Sequence[float], index: int) -> Advance:
    """The progress of one of several tasks of these sizes, as a share of them all."""
    before, total = sum(sizes[:index]), sum(sizes)
    return lambda done: advance((before + done * sizes[index]) / total)
