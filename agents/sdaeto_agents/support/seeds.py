"""Which seeds are for what."""

from collections.abc import Iterable
from itertools import islice

from sdaeto_env import InputError
from sdaeto_env.internal import whole_number

VALIDATION_SEEDS = range(9_000, 9_100)
"""The seeds for choosing among policies and settings. Do not train on them."""
REPORTING_SEEDS = range(10_000, 10_100)
"""The seeds for the figures that you publish. Play them last, and do not train on them."""
MAX_SEEDS = 1_000_000


def checked_seeds(seeds: Iterable[int] | str) -> list[int]:
    """Seeds as a list, also from text such as "9000:9100" or "1,2,3"."""
    if isinstance(seeds, str):
        seeds = _parse(seeds)
    if not isinstance(seeds, Iterable):
        raise InputError(f"seeds must be several, such as range(9000, 9100), not {seeds!r}.")
    listed = [whole_number("A seed", seed, 0) for seed in islice(seeds, MAX_SEEDS + 1)]
    if not 0 < len(listed) <= MAX_SEEDS:
        raise InputError(f"Give from 1 to {MAX_SEEDS:,} seeds. A range leaves out its end.")
    if len(set(listed)) < len(listed):
        raise InputError("A seed is repeated, which would narrow the intervals. Give each once.")
    return listed


def _parse(text: str) -> Iterable[int]:
    try:
        if ":" in text:
            first, end = text.split(":")
            return range(int(first), int(end))
        return [int(seed) for seed in text.split(",")]
    except ValueError:
        raise InputError(f"Cannot read the seeds {text!r}. Write 9000:9100 or 1,2,3.") from None
