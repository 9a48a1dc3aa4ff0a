"""GraphML, GML and networkx graphs as plain lists of nodes and links."""

import re
from typing import Any, NamedTuple
from xml.etree import ElementTree

import networkx as nx

from sdaeto_env.data import limits
from sdaeto_env.data.report import Tally
from sdaeto_env.data.sources import TopologySource
from sdaeto_env.data.text.encodings import read_utf8
from sdaeto_env.support.errors import InputError

Attributes = dict[str, Any]
_GML_QUIRKS = re.compile(r'"[^"]*"|#.*|\bgraph\s*\[|\bkey\b|(?<![\w.])\d+(?=[eE][+-]?\d)')


class Graph(NamedTuple):
    nodes: dict[Any, Attributes]
    links: list[tuple[Any, Any, Attributes]]
    is_directed: bool
    format: str


def read_graph(source: TopologySource) -> tuple[Graph, Tally]:
    """Recognise a graph's format and read it."""
    if source.data:
        return _from_networkx(source.data.value(), "networkx graph"), Tally(source.label)
    assert source.path is not None
    content, notes = read_utf8(source.path, source.encoding, limits.MAX_DOCUMENT_BYTES)
    text = content.decode()
    parse = _from_graphml if text.lstrip().startswith("<") else _from_gml
    return parse(text, source.label), Tally(source.label, notes)


def _from_networkx(graph: nx.Graph, format: str) -> Graph:
    links = list(graph.edges(data=True))
    return Graph(dict(graph.nodes(data=True)), links, graph.is_directed(), format)


def _from_gml(text: str, label: str) -> Graph:
    def mend(match: re.Match[str]) -> str:
        token = match[0]
        if token.startswith("graph"):  # Files list parallel links without declaring them.
            return f"{token} multigraph 1 "
        if token == "key":  # networkx refuses parallel links with equal keys.
            return "linkkey"
        return f"{token}.0" if token.isdigit() else token  # It would read 1e9 as 1.

    try:
        graph = nx.parse_gml(_GML_QUIRKS.sub(mend, text), label=None)
    # networkx checks little of a file's structure, so bad input can raise any of these.
    except (
        nx.NetworkXError,
        RecursionError,
        ValueError,
        TypeError,
        AttributeError,
        LookupError,
    ) as error:
        cause = re.sub(r"at \((\d+), \d+\)", r"on line \1", str(error))
        shown = cause if len(cause) < 160 else f"{cause[:100]}...{cause[-50:]}"
        raise InputError(f"{label}: {shown}. Give a valid GML or GraphML file.") from None
    return _from_networkx(graph, "GML")


def _from_graphml(text: str, label: str) -> Graph:
    """Read directly, since networkx merges parallel links with one id and ignores defaults."""
    if (entity := text.find("<!ENTITY")) >= 0:
        line = text.count("\n", 0, entity) + 1
        raise InputError(f"{label}, line {line}: XML entities are not accepted. Remove them.")
    body = text.lstrip()
    try:
        root = ElementTree.fromstring(body)
    except ElementTree.ParseError as error:
        line = error.position[0] + text.count("\n", 0, len(text) - len(body))
        cause = str(error).partition(":")[0]
        raise InputError(f"{label}, line {line}: not valid XML ({cause}). Correct it.") from None
    graphs = root.findall("{*}graph")
    if len(graphs) != 1 or root.find(".//{*}hyperedge") is not None:
        raise InputError(f"{label}: expected GraphML with one <graph> and no hyperedges.")
    keys = root.findall("{*}key")
    names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}
    defaults = {
        kind: {
            names[key.get("id")]: key.findtext("{*}default")
            for key in keys
            if key.get("for", "all") in (kind, "all") and key.findtext("{*}default")
        }
        for kind in ("node", "edge")
    }

    def attributes(element: ElementTree.Element, kind: str) -> Attributes:
        given = element.findall("{*}data")
        return defaults[kind] | {names.get(d.get("key"), d.get("key", "")): d.text for d in given}

    nodes: dict[Any, Attributes] = {}
    for node in graphs[0].iterfind(".//{*}node"):
        if (name := node.get("id")) is None or name in nodes:
            raise InputError(
                f"{label}: node id {name!r} is missing or repeated. Give each its own."
            )
        nodes[name] = attributes(node, "node")
    links = [
        (link.get("source"), link.get("target"), attributes(link, "edge"))
        for link in graphs[0].iterfind(".//{*}edge")
    ]
    if unknown := [end for link in links for end in link[:2] if end not in nodes]:
        raise InputError(f"{label}: a link ends at {unknown[0]!r}, which is no node. Add the node.")
    return Graph(nodes, links, graphs[0].get("edgedefault") == "directed", "GraphML")
