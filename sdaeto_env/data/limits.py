"""How much input the readers accept."""

from sdaeto_env.support.errors import InputError

MAX_FILE_BYTES = 1_000_000_000
"""A table, after decompression."""
MAX_FILES = 200_000
"""In a folder of tracks. The limits of a table hold for all of them together."""
MAX_DOCUMENT_BYTES = 100_000_000
"""JSON, GraphML, GML and TOML, which grow many times over when parsed."""
MAX_ROWS = 20_000_000
MAX_COLUMNS = 50_000
MAX_CELLS = 300_000_000
MAX_SERVICES = 200_000
MAX_MICROSERVICES = 1_000_000
MAX_INTERVALS = 10_000_000
MAX_HELD_COUNTS = 100_000_000
"""Non-zero counts in a trace once its empty intervals repeat their predecessors."""
MAX_POINTS = 2_000_000
MAX_NODES = 100_000
MAX_BACKHAUL_ENDS = 5_000
"""Sites, or nodes if there are no sites, in the square matrix of backhaul delays."""


class LimitError(InputError):
    """Input that is too large, which a reader must not take for input of another kind."""


def check_limit(
    count: float, limit: int, what: str, where: str, fix: str = "Use a part of the file."
) -> None:
    """Refuse `count` things if that is more than `limit`."""
    if count > limit:
        raise LimitError(f"{where}: {count:,.0f} {what} exceed the limit of {limit:,}. {fix}")
