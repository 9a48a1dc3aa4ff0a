"""A frame of an episode as text."""

from sdaeto_env.episode.snapshot import Snapshot

_BAR_WIDTH, _MOST_SERVICES, _MOST_COPIES = 12, 8, 12


def describe(snapshot: Snapshot) -> str:
    """The scores, a line per server that is awake, and the most popular services."""
    awake = snapshot.awake
    lines = [
        snapshot.title,
        "   ".join(f"{name} {value}" for name, value in snapshot.scores.items()),
        f"{awake.sum()} of {len(awake)} servers awake, {len(snapshot.ues)} UEs, "
        f"{snapshot.metrics['cloud_share']:.1%} of subtasks in the cloud",
    ]
    if not snapshot.scenario.caching:
        lines.append(
            "queues, s: " + " ".join(f"{backlog_s:.3f}" for backlog_s in snapshot.backlog_s)
        )
    elif awake.any():
        lines.append(f"server  {'stored, MB':<{_BAR_WIDTH + 12}}  queue, s  microservices")
        lines += [_server_line(snapshot, server) for server in awake.nonzero()[0].tolist()]
    top = zip(snapshot.popularity[:_MOST_SERVICES], snapshot.complete, strict=False)
    shares = " ".join(f"{share:.0%}{'*' if complete else ''}" for share, complete in top)
    return "\n".join([*lines, f"popularity (* at the edge): {shares}", ""])


def _server_line(snapshot: Snapshot, server: int) -> str:
    (copies,) = snapshot.placement[server].nonzero()
    used_mb = snapshot.catalog.size_mb[copies].sum()
    capacity_mb = snapshot.servers["capacity_mb"][server]
    bar = "#" * round(_BAR_WIDTH * used_mb / (capacity_mb or 1))
    names = " ".join(map(str, copies[:_MOST_COPIES])) + (
        " ..." if len(copies) > _MOST_COPIES else ""
    )
    storage = f"{bar:.<{_BAR_WIDTH}} {f'{used_mb:.0f}/{capacity_mb:.0f}':<11}"
    return f"{server:>6}  {storage}  {snapshot.backlog_s[server]:>8.3f}  {names}"
