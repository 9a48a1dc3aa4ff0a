"""What a paper calls each metric, and which way is better."""

from typing import NamedTuple


class MetricName(NamedTuple):
    """`better` is 1 where higher is better, -1 where lower is, and 0 where neither is."""

    axis: str
    heading: str
    better: int = 0


_NAMES = {
    "score": MetricName("Score", "Score", 1),
    "suite_score": MetricName("Suite score", "Suite score", 1),
    "offloading_rate": MetricName("Offloading rate", "Offl. rate", 1),
    "eur": MetricName("Energy utilisation ratio", "EUR", -1),
    "latency_s": MetricName("Latency (s)", "Latency (s)", -1),
    "latency_p95_s": MetricName("Latency, 95th percentile (s)", "P95 latency (s)", -1),
    "deadline_miss_rate": MetricName("Deadline miss rate", "Miss rate", -1),
    "local_rate": MetricName("Share of tasks run locally", "Local rate"),
    "drop_rate": MetricName("Drop rate", "Drop rate", -1),
    "gap_to_bound": MetricName("Gap to the bound", "Gap to bound", -1),
    "iqm_score": MetricName("Interquartile mean of the score", "IQM score", 1),
    "p_improvement": MetricName("Probability of improvement", "P(improvement)", 1),
    "num_ues": MetricName("Number of UEs", "Number of UEs"),
    "num_servers": MetricName("Number of servers", "Number of servers"),
    "num_services": MetricName("Number of services", "Number of services"),
}
_UNITS = {"_mb_per_s": "MB/s", "_per_s": "1/s", "_s": "s", "_mb": "MB", "_kb": "kB"}
_UNITS |= {"_ghz": "GHz", "_w": "W", "_j": "J", "_m": "m"}


def named(column: str) -> MetricName:
    """The names of a metric or a scenario field. Others than the listed ones are spelt out."""
    if column in _NAMES:
        return _NAMES[column]
    suffix = next((suffix for suffix in _UNITS if column.endswith(suffix)), "")
    words = column.removesuffix(suffix).replace("_", " ").replace(".", " ").split()
    text = " ".join("UE" if word == "ue" else word for word in words)
    text = text[:1].upper() + text[1:] + (f" ({_UNITS[suffix]})" if suffix else "")
    return MetricName(text, text)
