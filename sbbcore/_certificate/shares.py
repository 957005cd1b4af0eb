"""How the error probability δ is shared out. By the union bound, any shares that add up to at most 1 keep a claim
valid, so these choices affect only its width."""

OVERVIEW_SHARE = 1 / 8  # of a first comparison with the whole set, which matters only if the run ends early
CONFIRMATION_SHARE = 1 / 2  # of an attempt at a gap whose answer has yet to be confirmed: for its limits
SECOND_READING_SHARE = 1 / 10  # of a test of the limits, on top of it, where sequels are to come: see sequence.py
START_SHARE = 1 / 10  # with a user's start: for keeping it, should it prove better than the answer


def share_of_try(earlier: int) -> float:
    """The share of a try that follows so many earlier ones: 3/4, then 1/8, 1/24, 1/48, … They add up to 1."""
    if not earlier:
        return 3 / 4
    return 1 / (4 * earlier * (earlier + 1))


def share_of_step(earlier: int) -> float:
    """The share of a depth, or of a planned look, that follows so many: 1/2, 1/6, 1/12, … They add up to 1."""
    return 1 / ((earlier + 1) * (earlier + 2))


def share_from_step(earlier: int) -> float:
    """The shares of this step and all later ones together, for a step that is known to be the last."""
    return 1 / (earlier + 1)
