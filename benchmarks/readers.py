"""Time and peak memory of each reader on synthetic files of one and ten times a sample's size.

python benchmarks/readers.py [--full]
"""

import argparse
import gc
import json
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np

from sdaeto_env.data.inputs import load_inputs

FIRST_DATE = np.datetime64("2024-03-01T00:00:00")


def write_minutes(path: Path, functions: int, minutes: int = 480) -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        print("HashOwner,HashApp,HashFunction,Trigger", *range(1, minutes + 1), sep=",", file=file)
        for function in range(functions):
            counts = ",".join(map(str, rng.poisson(rng.lognormal(-3, 3), minutes).tolist()))
            print(
                f"{function // 9:064x},{function // 3:064x},{function:064x},http,{counts}",
                file=file,
            )


def write_day(path: Path, functions: int) -> None:
    write_minutes(path, functions, 1440)


def write_events(path: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        print("app,func,end_timestamp,duration", file=file)
        for function, end_s in zip(
            rng.zipf(1.3, rows) % 424, rng.uniform(0, 1e6, rows), strict=True
        ):
            print(f"{function // 4:064x},{function:064x},{end_s},{end_s % 7:.3f}", file=file)


def write_log(path: Path, rows: int, first: int | np.datetime64) -> None:
    times = first + np.random.default_rng(0).integers(0, 23 * 86_400, rows)
    lines = (f"{when},M{row % 86}\n" for row, when in enumerate(times))
    path.write_text("time,model\n" + "".join(lines))


def write_images(path: Path, count: int) -> None:
    images = [
        {
            "name": f"image-{image}",
            "pull_count": count - image,
            "layers": [
                {"digest": f"sha256:{layer:064x}", "size": 1.5 + layer % 90}
                for layer in (image % 10, *range(10 + 6 * image, 16 + 6 * image))
            ],
        }
        for image in range(count)
    ]
    path.write_text(json.dumps(images))


def write_spans(path: Path, rows: int) -> None:
    pods = np.random.default_rng(0).zipf(1.5, rows) % 25
    lines = (f"{row // 70:032x},part{pod}-5d8f7-x2k4q,{row}\n" for row, pod in enumerate(pods))
    path.write_text("TraceID,PodName,StartTimeUnixNano\n" + "".join(lines))


def write_users(path: Path, rows: int) -> None:
    degrees = np.random.default_rng(0).normal((48.1, 11.6), 0.01, (rows, 2))
    np.savetxt(path, degrees, "%.8f", ",", header="latitude,longitude", comments="")


def write_graph(path: Path, nodes: int) -> None:
    nx.write_graphml(nx.connected_watts_strogatz_graph(nodes, 4, 0.2, seed=0), path)


def write_json_events(path: Path, rows: int) -> None:
    events = ({"timestamp": 1.7e9 + row, "service": f"s{row % 86}"} for row in range(rows))
    path.write_text("\n".join(map(json.dumps, events)))


def write_wide(path: Path, rows: int) -> None:
    counts = np.random.default_rng(0).poisson(3, (rows, 200))
    header = ",".join(["time", *(f"s{service}" for service in range(200))])
    np.savetxt(path, np.c_[60 * np.arange(rows), counts], "%d", ",", header=header, comments="")


def write_zipkin(path: Path, rows: int) -> None:
    spans = [
        {
            "traceId": f"{row // 7:032x}",
            "timestamp": row,
            "localEndpoint": {"serviceName": f"s{row % 25}"},
        }
        for row in range(rows)
    ]
    path.write_text(json.dumps(spans))


def write_tracks(path: Path, rows: int) -> None:
    lines = (f"{row % 50},{row // 50},{row % 977}.5,{row // 9}.25\n" for row in range(rows))
    path.write_text("id,time,x,y\n" + "".join(lines))


def write_taxis(path: Path, taxis: int) -> None:
    """A file for each taxi of a city, with gaps and strays."""
    rng, fixes = np.random.default_rng(0), 1_000
    path.mkdir()
    for taxi in range(taxis):
        steps_s = np.where(rng.random(fixes) < 0.01, 7_200, rng.integers(30, 90, fixes))
        dates = FIRST_DATE + steps_s.cumsum()
        degrees = rng.normal((116.4, 39.9), 0.03) + rng.normal(0, 0.002, (fixes, 2)).cumsum(axis=0)
        degrees[rng.random(fixes) < 0.002] = 0
        rows = zip(dates, *degrees.T, strict=True)
        lines = (f"{taxi},{date},{east:.5f},{north:.5f}\n" for date, east, north in rows)
        (path / f"{taxi}.txt").write_text("".join(lines))


def write_sumo(path: Path, seconds: int) -> None:
    cars = "".join(f'<vehicle id="{car}" x="{car}0.5" y="5.1" speed="9"/>\n' for car in range(50))
    steps = (f'<timestep time="{second}">\n{cars}</timestep>\n' for second in range(seconds))
    path.write_text(f"<fcd-export>{''.join(steps)}</fcd-export>")


def write_gexf(path: Path, nodes: int) -> None:
    nx.write_gexf(nx.connected_watts_strogatz_graph(nodes, 4, 0.2, seed=0), path)


def write_node_link(path: Path, nodes: int) -> None:
    links = [{"source": node - 1, "target": node, "dist": 9} for node in range(1, nodes)]
    path.write_text(json.dumps({"nodes": [{"id": node} for node in range(nodes)], "links": links}))


class Case(NamedTuple):
    name: str
    field: str
    write: Callable[[Path, int], None]
    size: int


SAMPLES = (
    Case("counts per minute", "trace", write_minutes, 500),
    Case("event log, Azure 2021", "trace", write_events, 1_000),
    Case("event log, numbers", "trace", partial(write_log, first=1_709_251_200), 27_000),
    Case("event log, dates", "trace", partial(write_log, first=FIRST_DATE), 27_000),
    Case("event log, JSON Lines", "trace", write_json_events, 10_000),
    Case("a column per service", "trace", write_wide, 1_440),
    Case("container images", "catalog", write_images, 150),
    Case("spans", "catalog", write_spans, 5_000),
    Case("Zipkin spans", "catalog", write_zipkin, 5_000),
    Case("tracks, table", "tracks", write_tracks, 23_000),
    Case("tracks, a folder of taxis", "tracks", write_taxis, 100),
    Case("tracks, SUMO", "tracks", write_sumo, 200),
    Case("users", "users", write_users, 800),
    Case("GraphML", "topology", write_graph, 40),
    Case("GEXF", "topology", write_gexf, 40),
    Case("node-link JSON", "topology", write_node_link, 40),
)
FULL = (
    Case("a full Azure day", "trace", write_day, 5_000),
    Case("two million events", "trace", write_events, 200_000),
)


def measure(case: Case, size: int) -> tuple[float, float, float]:
    """File MB, seconds and peak MB allocated."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "timed")
        case.write(path, size)
        gc.collect()  # Or else garbage from writing is collected on the reader's time.
        start = time.process_time()
        load_inputs(**{case.field: path})
        seconds = time.process_time() - start
        # Tracing slows the reader, so it gets a run of its own, under a name that is not cached.
        path = path.rename(path.with_name("traced"))
        tracemalloc.start()
        load_inputs(**{case.field: path})
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        files = path.iterdir() if path.is_dir() else [path]
        return sum(file.stat().st_size for file in files) / 1e6, seconds, peak / 1e6


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="use the size of whole public traces")
    cases = FULL if parser.parse_args(arguments).full else SAMPLES
    print("| Input at 10x | File MB | CPU s | Peak MB | Time 10x / 1x | Memory 10x / 1x |")
    print("|---|---|---|---|---|---|")
    for case in cases:
        measure(case, 10)  # The first call pays for lazy imports.
        _, small_s, small_mb = measure(case, case.size)
        file_mb, seconds, peak_mb = measure(case, 10 * case.size)
        print(
            f"| {case.name} | {file_mb:.2f} | {seconds:.2f} | {peak_mb:.0f} "
            f"| {seconds / max(small_s, 1e-6):.1f} | {peak_mb / small_mb:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
