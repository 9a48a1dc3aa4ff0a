"""What has changed since the last observation.

Most entries stay the same for many steps. Those are kept in `state.kept_entries`, and written again
only when what they show has changed.
"""

from sdaeto_env.kernel.types import State
from sdaeto_env.support.jit import inlined

# Each includes those before it.
NEW_ITEM, NEW_SERVICE, NEW_PLAN, NEW_EPOCH = range(4)


@inlined
def take_changes(state: State) -> int:
    """The largest change since the last call. Another phase counts as another plan."""
    cursor, shown = state.cursor[0], state.shown[0]
    if shown.epoch != cursor.epoch:
        change = NEW_EPOCH
    elif shown.copies != cursor.copies or shown.phase != cursor.phase:
        change = NEW_PLAN
    elif shown.service != cursor.service:
        change = NEW_SERVICE
    else:
        return NEW_ITEM
    shown.epoch, shown.phase = cursor.epoch, cursor.phase
    shown.copies, shown.service = cursor.copies, cursor.service
    return change
