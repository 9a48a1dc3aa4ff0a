"""Catalogs from JSON lists of container images: an image is a service, a layer a microservice."""

import math
from typing import Any

import numpy as np

from sdaeto_env.data.report import FileReport
from sdaeto_env.data.services import MB_PER_UNIT, Services, build_services, real_name
from sdaeto_env.data.text.columns import clean, header_key
from sdaeto_env.data.text.numbers import plain_number
from sdaeto_env.data.text.records import list_records, read_documents
from sdaeto_env.support.errors import InputError

_SHAPE = 'Expected images like {"name": ..., "layers": [{"digest": ..., "size": ...}]}.'
_IMAGE_KEYS = {"name", "image", "repository", "namespace", "tag", "layers", "layersdata"}


def read_images(images: list[dict[str, Any]], report: FileReport, unit: str | None) -> Services:
    report.rows = len(images)
    chains: dict[str, list[int]] = {}
    layers: dict[str, int] = {}
    sizes: dict[str, float] = {}
    layer_keys: dict[str, None] = {}
    pulls, bare = [], []
    for number, image in enumerate(images, 1):
        where = f"{report.source}, image {number}"
        chain = []
        for digest, size in _layers(image, where, report, layer_keys):
            if math.isnan(before := sizes.get(digest, math.nan)):
                sizes[digest] = size
            elif size != before and not math.isnan(size):
                raise InputError(
                    f"{where}: layer {digest} has size {size:g} here and {before:g} before. "
                    "Make them agree."
                )
            chain.append(layers.setdefault(digest, len(layers)))
        if not chain:
            report.skip("no layers")
            bare.append(str(image.get("name", f"image {number}")))
            continue
        name = _name(image, where)
        if name in chains:
            raise InputError(f"{where}: {name!r} is listed twice. Give each a tag, or remove one.")
        chains[name] = chain
        pulls.append(_amount(image.get("pullcount", image.get("pulls")), "pull count", where))
    report.leave_out("images without layers", bare)
    read = {*_IMAGE_KEYS, "pullcount", "pulls"}
    report.leave_out("keys", (key for image in images for key in image if key not in read))
    report.leave_out("keys of layers", layer_keys)
    given = np.array(list(sizes.values()))
    if unit is None:
        known = given[~np.isnan(given)]
        unit = "B" if (known > 1e5).any() and (known == known.round()).all() else "MiB"
        report.warn(f"layer sizes are read in {unit}; size_unit overrides that")
    return build_services(
        report,
        "container images",
        chains,
        list(layers),
        size_mb=given * MB_PER_UNIT[unit.lower()],
        popularity=None if np.isnan(pulls).all() else pulls,
    )


def keyed_records(content: bytes, label: str) -> list[dict[str, Any]]:
    """The records of a JSON file, with header keys for keys."""

    def keyed(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record: dict[str, Any] = {}
        for name, value in pairs:
            key = header_key(name)
            is_read = key in ("name", "layers", "digest", "size", "pullcount")
            if record.setdefault(key, value) != value and is_read:
                raise InputError(f"{label}: an object gives {name!r} two values. Remove one.")
        return record

    return list_records(read_documents(content, label, keyed), label)


def _name(image: dict[str, Any], where: str) -> str:
    name = next((image[key] for key in ("name", "image", "repository") if image.get(key)), None)
    if not isinstance(name, str):
        raise InputError(f"{where} has no name. {_SHAPE}")
    namespace, tag = clean(str(image.get("namespace") or "")), image.get("tag")
    prefix = "" if header_key(namespace) in ("", "library") else f"{namespace}/"
    return f"{prefix}{clean(str(name))}{f':{tag}' if tag else ''}"


def _layers(
    image: dict[str, Any], where: str, report: FileReport, unused: dict[str, None]
) -> list[tuple[str, float]]:
    listed = image.get("layersdata") or image.get("layers") or []
    if not isinstance(listed, list):
        raise InputError(f"{where}: its layers are not a list. {_SHAPE}")
    layers = []
    for entry in listed:
        layer = entry if isinstance(entry, dict) else {"digest": entry}
        digest = layer.get("digest", layer.get("id"))
        if not isinstance(digest, str):
            raise InputError(f"{where}: a layer has no digest. {_SHAPE}")
        unused.update(dict.fromkeys(key for key in layer if key not in ("digest", "id", "size")))
        size = _amount(layer.get("size"), "layer size", where)
        if size != 0 and (name := real_name(clean(str(digest)))):
            layers.append((name, size))
        else:
            report.warn("layers of size 0 or with a placeholder for a digest are left out")
    return layers


def _amount(value: Any, what: str, where: str) -> float:
    if value is None or value == "":
        return math.nan
    if (number := plain_number(value)) is None or number < 0:
        shown = str(value).strip()[:40]
        raise InputError(f"{where}: {shown!r} is no {what}. Give a plain number from 0 up.")
    return number
