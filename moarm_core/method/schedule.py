"""How many elements to reveal at each step."""

from collections.abc import Callable, Sequence
from numbers import Integral

from moarm_data.errors import InputError, counted, require_count

# The sizes of the blocks themselves, or a function from the numbers of gaps and steps to them.
Schedule = Callable[[int, int], Sequence[int]] | Sequence[int]


def block_schedule(L: int, S: int) -> list[int]:
    """Sizes of min(L, S) blocks that grow exponentially and sum to L.

    Block t has floor(α^t) elements, where α solves α + α² + … + α^S = L. What rounding down
    leaves over goes to the last blocks, one each, so that sizes never decrease.
    """
    require_count("The number of elements L", L, least=0)
    require_count("The number of steps S", S)
    elements, steps = int(L), int(min(L, S))
    if steps == elements:
        return [1] * elements
    powers = range(1, steps + 1)
    low, high = 1.0, elements ** (1 / steps)
    for _ in range(60):
        alpha = (low + high) / 2
        low, high = (alpha, high) if sum(alpha**t for t in powers) <= elements else (low, alpha)
    sizes = [int(low**t) for t in powers]
    each, extra = divmod(elements - sum(sizes), steps)
    return [size + each + (t >= steps - extra) for t, size in enumerate(sizes)]


def equal_blocks(elements: int, steps: int) -> list[int]:
    """The plain alternative, to compare with."""
    steps = min(elements, steps)
    return [(elements + t) // steps for t in range(steps)]


def blocks_for(schedule: Schedule, gaps: int, steps: int) -> list[int]:
    """A schedule's blocks for one row, without empty ones. They must draw each gap once."""
    if not gaps:
        return []
    given = schedule(gaps, steps) if callable(schedule) else schedule
    sizes = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(sizes, Sequence) or not all(
        isinstance(size, Integral) and int(size) >= 0 for size in sizes
    ):
        raise InputError(
            "A schedule is a list of block sizes, which are whole numbers of at least 0, or a"
            f" function (gaps, steps) that returns one. This one gives {given!r:.60}."
        )
    if sum(sizes) != gaps:
        raise InputError(
            f"The schedule's blocks sum to {sum(sizes):,}, but there {'is' if gaps == 1 else 'are'}"
            f" {counted(gaps, 'gap')} to draw. "
            f"Make them sum to {gaps:,}, as block_schedule({gaps}, {steps}) does."
        )
    return [int(size) for size in sizes if size]
