"""The account of a run's error probability. All claims draw on it, so all hold together at the confidence level."""

from __future__ import annotations

from sbbcore._certificate.shares import share_of_try


class Ledger:
    """What is `left` of an error probability."""

    def __init__(self, delta: float) -> None:
        self.left = delta
        self._tries = 0

    def take(self, share: float | None = None) -> float:
        """This share of what is left. Without one, successive tries get 3/4, 1/8, 1/24, … of the whole."""
        if share is None:
            earlier = sum(map(share_of_try, range(self._tries)))
            share = share_of_try(self._tries) / (1 - earlier)
        self._tries += 1
        taken = share * self.left
        self.left -= taken
        return taken

    def give_back(self, delta: float, *, was_the_whole_try: bool) -> None:
        """For a design that has been confirmed to meet the limits. This is fixed-sequence testing.

        If the design does meet them, its test could not have made a false claim, and has cost nothing. If it does not,
        the error has happened already, and nothing more can be lost. So until the first error, only gaps and the tests
        of designs that truly miss a limit use δ up, and those never get it back.
        """
        self.left += delta
        self._tries -= was_the_whole_try
