"""From a file, a folder or a DataFrame to fixes in order."""

import numpy as np
from numpy.typing import NDArray

from sdaeto_env.data import limits
from sdaeto_env.data.folders import names_many
from sdaeto_env.data.geo import points_m
from sdaeto_env.data.sources import TracksSource
from sdaeto_env.data.text.columns import Place
from sdaeto_env.data.text.table import read_content
from sdaeto_env.data.text.times import since_first_s
from sdaeto_env.data.tracks.columns import NEEDS, TrackTable
from sdaeto_env.data.tracks.fixes import Fixes, move_like_degrees
from sdaeto_env.data.tracks.folder import read_folder
from sdaeto_env.data.tracks.sumo import is_xml, read_sumo
from sdaeto_env.support.errors import InputError

_SAME_PLACE_M = 100.0


def read_tracks(source: TracksSource) -> Fixes:
    """Every complete position, by track and then by time."""
    if source.path and names_many(source.path):
        if len(files := source.files()) == 1:
            return read_tracks(source.model_copy(update={"path": files[0]}))
        table, columns = read_folder(source)
    else:
        content, report = read_content(source)
        if is_xml(content):
            return _in_order(*read_sumo(source, content, report))
        table = TrackTable(source, content, report)
        columns = table.read()
    fixes = _in_order(table.fixes(columns), columns["time"].place)
    if not fixes.in_degrees and move_like_degrees(fixes):
        table.axes.doubt_metres(table.table, columns, "hardly change")
    return fixes


def _in_order(fixes: Fixes, place: Place) -> Fixes:
    report = fixes.report
    known = (fixes.track >= 0) & np.isfinite(fixes.time_s + fixes.coordinates.sum(axis=1))
    if not known.any():
        raise InputError(f"{report.source} holds no position with an id and a time. {NEEDS}")
    if not known.all():
        reason = f"no id, time or valid position, first at {place(int(np.argmin(known)))}"
        report.skip(reason, np.count_nonzero(~known))
    rows = np.flatnonzero(known)
    rows = rows[np.lexsort((fixes.time_s[rows], fixes.track[rows]))]
    fixes = fixes.take(rows)
    used, track = np.unique(fixes.track, return_inverse=True)
    limits.check_limit(len(used), limits.MAX_POINTS, "tracks", report.source, "Use fewer.")
    fixes = fixes._replace(
        names=tuple(fixes.names[index] for index in used),
        track=track,
        time_s=since_first_s(fixes.time_s),
        first_time_s=float(fixes.time_s.min()),
    )
    report.note(f"{len(used):,} track(s) over {fixes.time_s.max():,.10g} s")
    is_repeat = np.append(False, fixes.has_next() & (np.diff(fixes.time_s) == 0))
    _refuse_mixed_tracks(fixes, np.flatnonzero(is_repeat), lambda row: place(rows[row]))
    return fixes.without(is_repeat, "same time as another row of its track")


def _refuse_mixed_tracks(fixes: Fixes, repeats: NDArray[np.int64], place: Place) -> None:
    """A coarse or faulty clock repeats some times. Many, far apart, show that ids are wrong."""
    here, there = (
        points_m(fixes.coordinates[at], fixes.in_degrees) for at in (repeats - 1, repeats)
    )
    far = repeats[np.linalg.norm(here - there, axis=1) > _SAME_PLACE_M]
    if len(far) > max(1, len(fixes.track) / 4):
        raise InputError(
            f"{place(far[0])}: {fixes.names[fixes.track[far[0]]]!r} is in two places at one time, "
            f"and {len(far):,} of {len(fixes.track):,} rows are like that. Check "
            "name_column and time_column."
        )
