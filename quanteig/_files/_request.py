"""What the user says about a file, and what the readers say back."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Request:
    """The options that settle what a file leaves open. Each is named after its command-line option."""

    variable: str | None = None
    member: str | None = None
    layout: Literal["dense", "triplets", "nodes"] | None = None
    index_base: Literal[0, 1] | None = None
    triangle: Literal["mirror", "keep"] | None = None
    decimal: Literal["point", "comma"] | None = None
    first_row: Literal["size", "entry"] | None = None
    # Readers add a sentence here for each assumption that they make.
    notes: list[str] = field(default_factory=list)

    def refuse(self, reason: str, *names: str) -> None:
        """Raise if one of these options is set, since ignoring it would mislead."""
        for name in names:
            if getattr(self, name) is not None:
                raise ValueError(f"{reason}; leave out --{name.replace('_', '-')}")

    def refuse_table_options(self, kind: str) -> None:
        """Raise if an option for text tables is set."""
        self.refuse(f"{kind} states its own layout", "layout", "index_base", "decimal", "first_row")
