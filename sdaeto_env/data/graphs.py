"""GraphML, GML, GEXF, node-link JSON and networkx graphs as plain lists of nodes and links."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree

import networkx as nx

from sdaeto_env.data import limits
from sdaeto_env.data.report import FileReport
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


def first_key(keys: Iterable[str], attributes: Attributes) -> str | None:
    return next((key for key in keys if key in attributes), None)


def read_graph(source: TopologySource, report: FileReport) -> Graph:
    """Recognise a graph's format and read it."""
    if source.data:
        return _from_networkx(source.data.value(), "networkx graph")
    assert source.path is not None
    content = read_utf8(source.path, source.encoding, limits.MAX_DOCUMENT_BYTES, report.warn)
    text, label = content.decode(), source.label
    if is_json(content):
        return _from_node_link(read_documents(content, label), label)
    if text.lstrip().startswith("<"):
        return _from_xml(_xml_root(text, label), label)
    return _from_gml(text, label)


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
        cause = re.sub(r"at \((\d+), \d+\)", r"on line \1", str(error)).rstrip(".")
        shown = cause if len(cause) < 160 else f"{cause[:100]}...{cause[-50:]}"
        raise InputError(f"{label}: {shown}. {_NEEDS}") from None
    return _from_networkx(graph, "GML")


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


def _from_node_link(documents: list[Any], label: str) -> Graph:
    """Read directly, since networkx makes up nodes for links that end nowhere."""
    try:
        (document,) = documents
        listed = document["links" if "links" in document else "edges"]
        links = [(str(link.pop("source")), str(link.pop("target")), link) for link in listed]
        # Without ids, links refer to the nodes by position, or else by name.
        key = "id" if all(link[0].isdigit() for link in links) else "name"
        nodes = [
            (str(node.get("id", node.get(key, at))), node)
            for at, node in enumerate(document["nodes"])
        ]
    except _FAULTS:
        raise InputError(
            f"{label}: expected lists of nodes with an id, and of links with a source and a "
            f"target. {_NEEDS}"
        ) from None
    return _checked(nodes, links, document.get("directed") is True, "node-link JSON", label)


def _from_xml(root: ElementTree.Element, label: str) -> Graph:
    """GraphML or GEXF. networkx merges their parallel links with one id, and ignores defaults."""
    graphs, is_gexf = root.findall("{*}graph"), root.tag.endswith("gexf")
    if len(graphs) != 1 or root.find(".//{*}hyperedge") is not None:
        raise InputError(f"{label}: expected one <graph> and no hyperedges. {_NEEDS}")
    keys = [(key.get("for", "all"), key) for key in root.findall("{*}key")]
    keys += [(g.get("class", ""), key) for g in graphs[0].findall("{*}attributes") for key in g]

    def read(kind: str) -> Iterator[tuple[ElementTree.Element, Attributes]]:
        own = [key for scope, key in keys if scope in (kind, "all") or not is_gexf]
        names = {k.get("id"): k.get("attr.name") or k.get("title") or k.get("id", "") for k in own}
        defaults = {
            names[key.get("id")]: key.findtext("{*}default")
            for scope, key in keys
            if scope in (kind, "all") and key.findtext("{*}default")
        }
        for element in graphs[0].iterfind(".//{*}" + kind):
            given = [(data.get("key"), data.text) for data in element.iterfind("{*}data")]
            given += [(v.get("for"), v.get("value")) for v in element.iterfind("{*}attvalues/*")]
            inline = {k: v for k, v in element.items() if is_gexf and k not in ("source", "target")}
            yield element, defaults | inline | {names.get(k, k or ""): v for k, v in given}

    nodes = [(node.get("id"), data) for node, data in read("node")]
    links = [(link.get("source"), link.get("target"), data) for link, data in read("edge")]
    is_directed = graphs[0].get("defaultedgetype" if is_gexf else "edgedefault") == "directed"
    return _checked(nodes, links, is_directed, "GEXF" if is_gexf else "GraphML", label)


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
