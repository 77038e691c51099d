"""Errors that a user can act on. Each front end shows them without a traceback."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The request cannot be carried out. Each of `faults` names a cause and a remedy."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        return f"{len(self.faults)} problems:" + "".join(f"\n- {fault}" for fault in self.faults)


class Faults:
    """Gathers faults, so that the user sees them all in one message."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, fault: str) -> None:
        if fault not in self.found:
            self.found.append(fault)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note the faults of an InputError raised inside, and carry on after the block."""
        try:
            yield
        except InputError as error:
            for fault in error.faults:
                self.add(fault)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self.found)
