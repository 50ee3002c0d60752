"""What the user asked of a reader, and how the reader answers."""

from dataclasses import dataclass, field
from typing import SupportsInt

from abm.errors import InputError


@dataclass
class Request:
    """The options of one reading, and the notes that it has gathered so far."""

    columns: str | None = None
    min_contacts: int | None = None
    format: str | None = None
    suffix: str = ""
    notes: list[str] = field(default_factory=list)

    def refuse_list_options(self, kind: str) -> None:
        """Refuse the options that only a list of links can honour."""
        if self.columns is not None:
            raise InputError(f"--columns does not apply to {kind}. Leave it out.")
        self.refuse_min_contacts(kind)

    def refuse_min_contacts(self, kind: str) -> None:
        """Refuse to count contacts in a file that has none."""
        if self.min_contacts is not None:
            raise InputError(f"--min-contacts does not apply to {kind}. Leave it out.")


def bad_line(line: int, cause: str, way_out: str = "Correct or remove that line.") -> InputError:
    """The error for one line of a file. `cause` continues the words "line 7"."""
    return InputError(f"line {line} {cause}. {way_out}")


def cut_short(cause: str) -> InputError:
    """The error for a file that stops early or is damaged."""
    return InputError(f"{cause}. The file may be cut short or damaged: fetch or export it again.")


def shown(text: str) -> str:
    """A piece of a file, short and safe to print."""
    return repr(text if len(text) <= 40 else text[:39] + "…")


def counted(count: SupportsInt, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{int(count):,} {noun}{'s' * (int(count) != 1)}"
