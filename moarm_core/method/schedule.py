"""How many elements to reveal at each step."""

from moarm_core.errors import require_count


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
