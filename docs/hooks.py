"""MkDocs hooks that add the pages which are not files in docs/.

The README becomes the home page, and each `api/MODULE.md` in the navigation becomes that module's
reference. Links are written for the repository. If one leads out of docs/, the file or folder that
it names gets a page too, so the same link works on the site. Formulas are written for the
repository too, and become MathML, which browsers set without any script or font from elsewhere.
"""

import json
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from field_reference import field_reference
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
CODE_OR_LINK = re.compile(r"^```.*?^```|\]\((?!\w+:)(?P<target>[^)#\s]+)", re.MULTILINE | re.DOTALL)
FORMULA = re.compile(
    r"^```math\n(?P<block>.*?)^```|\$`(?P<inline>[^`]+)`\$", re.MULTILINE | re.DOTALL
)
FIELDS = ROOT / "sdaeto_env/scenario/parameters.py"  # the site shows it as a table
LANGUAGES = {".py": "python", ".toml": "toml", ".json": "json"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the home page, the reference, and all that the pages link to."""
    for uri in _entries(config.nav):
        if uri.startswith("api/sdaeto"):
            module = Path(uri).stem
            files.append(File.generated(config, uri, content=f"# {module}\n\n::: {module}\n"))

    waiting, done = [ROOT / "README.md", *DOCS.glob("*.md")], set()
    while waiting:
        path = waiting.pop()
        if path in done:
            continue
        done.add(path)
        text, linked = _with_site_links(path)
        waiting += [other for other in linked if not other.is_relative_to(DOCS)]
        if path.is_relative_to(DOCS):
            files.src_uris[_uri(path)].content_string = FORMULA.sub(_mathml, text)
            continue
        unlisted = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, _uri(path), content=text, inclusion=unlisted))
        if _is_downloaded(path):
            download = path.relative_to(ROOT).as_posix()
            files.append(File.generated(config, download, abs_src_path=str(path)))
    return files


def _mathml(formula: re.Match[str]) -> str:
    if formula["inline"]:
        # Without the span, one at the start of a line would end its paragraph.
        return f"<span>{convert(formula['inline'])}</span>"
    return f'<div class="formula">{convert(formula["block"], display="block")}</div>'


def _is_downloaded(path: Path) -> bool:
    return path.is_file() and path.suffix != ".md" and path != FIELDS


def _entries(nav: Any) -> Iterator[str]:
    if isinstance(nav, str):
        yield nav
    else:
        for part in nav.values() if isinstance(nav, dict) else nav:
            yield from _entries(part)


def _uri(path: Path) -> str:
    """Where a file or folder of the repository stands among the site's sources."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    if path == ROOT / "README.md":
        return "index.md"
    if path == FIELDS:
        return "api/fields.md"
    name = path.relative_to(ROOT).as_posix()
    return f"{name}/index.md" if path.is_dir() else f"{name.replace('.', '-')}.md"


def _with_site_links(path: Path) -> tuple[str, list[Path]]:
    """A page's text with links for the site, and what they lead to."""
    folder, linked = path if path.is_dir() else path.parent, []

    def rewrite(match: re.Match[str]) -> str:
        target = (folder / (match["target"] or "")).resolve()
        if not (match["target"] and target.exists() and target.is_relative_to(ROOT)):
            return match[0]  # code, or a dead link, which MkDocs reports
        linked.append(target)
        return "](" + posixpath.relpath(_uri(target), posixpath.dirname(_uri(path)) or ".")

    text = CODE_OR_LINK.sub(rewrite, _markdown(path))
    if _is_downloaded(path):
        text = text.replace("\n", f"\n\n[Download `{path.name}`]({path.name})\n", 1)
    return text, linked


def _markdown(path: Path) -> str:
    if path.is_dir():
        return _listing(path)
    if path == FIELDS:
        return field_reference()
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".md":
        return text
    if path.suffix == ".ipynb":
        return "\n\n".join(part for cell in json.loads(text)["cells"] for part in _cell(cell))
    heading = f"# {path.relative_to(ROOT).as_posix()}"
    return f"{heading}\n\n{_fenced(text, LANGUAGES.get(path.suffix, 'text'))}"


def _listing(folder: Path) -> str:
    """Links to a folder's notebooks, by title, or else to its text files."""
    notebooks = sorted(folder.glob("*.ipynb"))
    titles = {path: _markdown(path).partition("\n")[0].lstrip("# ") for path in notebooks}
    names = {path: path.name for path in sorted(folder.iterdir()) if path.suffix in LANGUAGES}
    links = [f"- [{label}]({path.name})" for path, label in (titles or names).items()]
    return "\n".join([f"# {folder.relative_to(ROOT).as_posix()}", "", *links])


def _cell(cell: dict[str, Any]) -> Iterator[str]:
    """A notebook's cell with its stored outputs."""
    source = "".join(cell["source"])
    yield source if cell["cell_type"] == "markdown" else _fenced(source, "python")
    for output in cell.get("outputs", []):
        data = {kind: "".join(value) for kind, value in output.get("data", {}).items()}
        if image := next((kind for kind in data if kind.startswith("image/")), None):
            yield f'<p><img alt="Output" src="data:{image};base64,{data[image].strip()}"></p>'
        elif "text/html" in data:
            # The theme styles only tables that have no class.
            yield re.sub(r"<table[^>]*>", "<table>", f"<div>{data['text/html']}</div>")
        else:
            yield _fenced(data.get("text/plain") or "".join(output.get("text", "")), "text")


def _fenced(text: str, language: str) -> str:
    return f"```{language}\n{text.rstrip()}\n```"
