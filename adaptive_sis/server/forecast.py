"""The theory's prediction, solved in the background."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError

import analysis
import theory
from abm import InputError
from abm.engine.state import Array
from abm.measures import MEASURES
from adaptive_sis.server.settings import Settings


class Forecast:
    """A solve that starts at once, and calls `notify` whenever it has news.

    Attributes
    ----------
    values
        The `MEASURES` at each of the run's times, once they are there.
    status
        A sentence on how far it is, which theory answered, or why none did.
    """

    def __init__(self, settings: Settings, notify: Callable[[], object]) -> None:
        self.values: Array | None = None
        self.status = "Solving the theory: 0%."
        self.notes: tuple[str, ...] = ()
        self._settings, self._notify = settings, notify
        self._cancelled = threading.Event()
        self.thread = threading.Thread(target=self._solve, name="theory", daemon=True)
        self.thread.start()

    def is_for(self, settings: Settings) -> bool:
        """Whether this is the prediction for these settings. The seed does not matter."""
        own = self._settings
        same_times = (own.until, own.every) == (settings.until, settings.every)
        return same_times and own.scenario == settings.scenario

    def cancel(self) -> None:
        """End the solve at its next report of progress."""
        self._cancelled.set()

    def _solve(self) -> None:
        settings = self._settings
        try:
            prediction = theory.predict(
                settings.scenario,
                "auto",
                until=settings.until,
                every=settings.every,
                progress=self._progress,
            )
        except CancelledError:
            return
        except (InputError, theory.SolveError) as error:
            self._announce(f"No theory is drawn. {error}")
            return
        self.notes = tuple(note for note in prediction.notes if not note.startswith("Chose "))
        self.values = analysis.summarize(prediction)[list(MEASURES)].to_numpy(float)
        self._announce(f"Dashed lines: the {prediction.method} theory.")

    def _progress(self, done: float) -> None:
        if self._cancelled.is_set():
            raise CancelledError
        self._announce(f"Solving the theory: {int(done * 10) * 10}%.")

    def _announce(self, status: str) -> None:
        if status != self.status and not self._cancelled.is_set():
            self.status = status
            self._notify()
