"""GraphML, GML, GEXF, node-link JSON and networkx graphs as plain lists of nodes and links."""

import io
import re
from typing import Any, NamedTuple
from xml.etree import ElementTree

import networkx as nx

from sdaeto_env.data import limits
from sdaeto_env.data.report import Tally
from sdaeto_env.data.sources import TopologySource
from sdaeto_env.data.text.encodings import read_utf8
from sdaeto_env.data.text.records import is_json, read_documents
from sdaeto_env.support.errors import InputError

Attributes = dict[str, Any]
_GML_QUIRKS = re.compile(r'"[^"]*"|#.*|\bgraph\s*\[|\bkey\b|(?<![\w.])\d+(?=[eE][+-]?\d)')

# networkx checks little of a file's structure, so bad input can raise any of these.
_FAULTS = (nx.NetworkXError, RecursionError, ValueError, TypeError, AttributeError, LookupError)
_NEEDS = "topology takes valid GML, GraphML, GEXF or node-link JSON, or a networkx graph."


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
    text, label = content.decode(), source.label
    if is_json(content):
        graph = _from_node_link(read_documents(content, label), label)
    elif text.lstrip().startswith("<"):
        root = _xml_root(text, label)
        graph = (_from_gexf if root.tag.endswith("gexf") else _from_graphml)(root, label)
    else:
        graph = _from_gml(text, label)
    return graph, Tally(label, warnings=notes)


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
    except _FAULTS as error:
        raise _unreadable(error, label) from None
    return _from_networkx(graph, "GML")


def _unreadable(error: Exception, label: str) -> InputError:
    cause = re.sub(r"at \((\d+), \d+\)", r"on line \1", str(error)).rstrip(".")
    shown = cause if len(cause) < 160 else f"{cause[:100]}...{cause[-50:]}"
    return InputError(f"{label}: {shown}. {_NEEDS}")


def _xml_root(text: str, label: str) -> ElementTree.Element:
    if (entity := text.find("<!ENTITY")) >= 0:
        line = text.count("\n", 0, entity) + 1
        raise InputError(f"{label}, line {line}: XML entities are not accepted. Remove them.")
    body = text.lstrip()
    try:
        return ElementTree.fromstring(body)
    except ElementTree.ParseError as error:
        line = error.position[0] + text.count("\n", 0, len(text) - len(body))
        cause = str(error).partition(":")[0]
        raise InputError(f"{label}, line {line}: not valid XML ({cause}). Correct it.") from None


def _from_gexf(root: ElementTree.Element, label: str) -> Graph:
    try:
        # What we read is the same in every version, and networkx knows only some of them.
        for element in root.iter():
            element.tag = "{http://www.gexf.net/1.2draft}" + element.tag.rpartition("}")[2]
        for number, link in enumerate(root.iterfind(".//{*}edge")):
            link.set("id", str(number))  # Or else parallel links without ids would merge.
            link.attrib.pop("type", None)
        for attribute in root.iterfind(".//{*}attribute"):
            attribute.set("type", "string")
        graph = nx.read_gexf(io.BytesIO(ElementTree.tostring(root)), version="1.2draft")
    except _FAULTS as error:
        raise _unreadable(error, label) from None
    declared = {node.get("id") for node in root.iterfind(".//{*}node")}
    nodes = [
        (
            name,
            graph.graph.get("node_default", {}) | {k: v for k, v in data.items() if v is not None},
        )
        for name, data in graph.nodes(data=True)
        if name in declared
    ]
    links = [
        (a, b, graph.graph.get("edge_default", {}) | data) for a, b, data in graph.edges(data=True)
    ]
    return _checked(nodes, links, graph.is_directed(), "GEXF", label)


def _from_node_link(documents: list[Any], label: str) -> Graph:
    """Read directly, since networkx makes up nodes for links that end nowhere."""
    try:
        (document,) = documents
        nodes = [(node.pop("id", str(at)), node) for at, node in enumerate(document["nodes"])]
        listed = document["links" if "links" in document else "edges"]
        links = [(str(link.pop("source")), str(link.pop("target")), link) for link in listed]
    except _FAULTS:
        raise InputError(
            f"{label}: expected lists of nodes with an id, and of links with a source and a "
            f"target. {_NEEDS}"
        ) from None
    named = [(str(name), node) for name, node in nodes]
    return _checked(named, links, document.get("directed") is True, "node-link JSON", label)


def _from_graphml(root: ElementTree.Element, label: str) -> Graph:
    """Read directly, since networkx merges parallel links with one id and ignores defaults."""
    graphs = root.findall("{*}graph")
    if len(graphs) != 1 or root.find(".//{*}hyperedge") is not None:
        raise InputError(f"{label}: expected one <graph> and no hyperedges. {_NEEDS}")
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

    nodes = [
        (node.get("id"), attributes(node, "node")) for node in graphs[0].iterfind(".//{*}node")
    ]
    links = [
        (link.get("source"), link.get("target"), attributes(link, "edge"))
        for link in graphs[0].iterfind(".//{*}edge")
    ]
    return _checked(nodes, links, graphs[0].get("edgedefault") == "directed", "GraphML", label)


def _checked(
    listed: list[tuple[Any, Attributes]],
    links: list[tuple[Any, Any, Attributes]],
    is_directed: bool,
    format: str,
    label: str,
) -> Graph:
    nodes: dict[Any, Attributes] = {}
    for name, attributes in listed:
        if name is None or name in nodes:
            raise InputError(
                f"{label}: node id {name!r} is missing or repeated. Give each its own."
            )
        nodes[name] = attributes
    if unknown := [end for link in links for end in link[:2] if end not in nodes]:
        raise InputError(f"{label}: a link ends at {unknown[0]!r}, which is no node. Add the node.")
    return Graph(nodes, links, is_directed, format)
