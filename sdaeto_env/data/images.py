"""Catalogs from JSON lists of container images: an image is a service, a layer a microservice."""

import json
import math
import re
from typing import Any

import numpy as np

from sdaeto_env.data import limits
from sdaeto_env.data.report import Tally
from sdaeto_env.data.services import MB_PER_UNIT, Services, build_services, real_name
from sdaeto_env.data.text.columns import clean, header_key
from sdaeto_env.data.text.numbers import parse_number
from sdaeto_env.support.errors import InputError

_SHAPE = 'Expected images like {"name": ..., "layers": [{"digest": ..., "size": ...}]}.'
_BLANK = re.compile(r"\s*")


def read_images(content: bytes, tally: Tally, unit: str | None) -> Services:
    fix = "Use a part of the file."
    limits.check_limit(len(content), limits.MAX_DOCUMENT_BYTES, "bytes", tally.source, fix)
    images = _images(_documents(content.decode(), tally.source))
    tally.rows = len(images)
    chains: dict[str, list[int]] = {}
    layers: dict[str, int] = {}
    sizes: list[float] = []
    pulls = []
    for number, image in enumerate(images, 1):
        where = f"{tally.source}, image {number}"
        if not isinstance(image, dict):
            raise InputError(f"{where} is not an object. {_SHAPE}")
        chain = []
        for digest, size in _layers(image, where, tally):
            index = layers.setdefault(digest, len(layers))
            if index == len(sizes):
                sizes.append(size)
            elif math.isnan(sizes[index]):
                sizes[index] = size
            elif size != sizes[index] and not math.isnan(size):
                raise InputError(
                    f"{where}: layer {digest} has size {size:g} here and {sizes[index]:g} "
                    "before. Make them agree."
                )
            chain.append(index)
        if not chain:
            tally.skip("no layers")
            continue
        name = _name(image, where)
        if name in chains:
            raise InputError(f"{where}: {name!r} is listed twice. Give each a tag, or remove one.")
        chains[name] = chain
        pulls.append(_amount(image.get("pullcount", image.get("pulls")), "pull count", where))
    given = np.array(sizes)
    if unit is None:
        known = given[~np.isnan(given)]
        unit = "B" if (known > 1e5).any() and (known == known.round()).all() else "MiB"
        tally.notes.append(f"layer sizes are read in {unit}; size_unit overrides that")
    return build_services(
        tally,
        "container images",
        chains,
        list(layers),
        size_mb=given * MB_PER_UNIT[unit.lower()],
        popularity=None if np.isnan(pulls).all() else pulls,
    )


def _documents(text: str, label: str) -> list[Any]:
    """One JSON value, or several in a row as in JSON Lines. Keys become header keys."""

    def keyed(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record: dict[str, Any] = {}
        for name, value in pairs:
            key = header_key(name)
            is_read = key in ("name", "layers", "digest", "size", "pullcount")
            if record.setdefault(key, value) != value and is_read:
                raise InputError(f"{label}: an object gives {name!r} two values. Remove one.")
        return record

    decoder = json.JSONDecoder(object_pairs_hook=keyed, parse_constant=str)
    documents, position = [], 0
    try:
        while (blank := _BLANK.match(text, position)) and blank.end() < len(text):
            document, position = decoder.raw_decode(text, blank.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{label}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
            "Correct it; JSON has no comments or trailing commas."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{label}: too deeply nested, or a number too long. {_SHAPE}") from None
    return documents


def _images(documents: list[Any]) -> list[Any]:
    images = []
    for document in documents:
        if isinstance(document, dict):
            wrapped = (document.get(key) for key in ("images", "results", "items", "data"))
            document = next((value for value in wrapped if isinstance(value, list)), [document])
        images += document if isinstance(document, list) else [document]
    return images


def _name(image: dict[str, Any], where: str) -> str:
    name = next((image[key] for key in ("name", "image", "repository") if image.get(key)), None)
    if not isinstance(name, str | int):
        raise InputError(f"{where} has no name. {_SHAPE}")
    namespace, tag = clean(str(image.get("namespace") or "")), image.get("tag")
    prefix = "" if header_key(namespace) in ("", "library") else f"{namespace}/"
    return f"{prefix}{clean(str(name))}{f':{tag}' if tag else ''}"


def _layers(image: dict[str, Any], where: str, tally: Tally) -> list[tuple[str, float]]:
    listed = image.get("layersdata") or image.get("layers") or []
    if not isinstance(listed, list):
        raise InputError(f"{where}: its layers are not a list. {_SHAPE}")
    layers = []
    for entry in listed:
        layer = entry if isinstance(entry, dict) else {"digest": entry}
        digest = layer.get("digest", layer.get("id"))
        if not isinstance(digest, str | int):
            raise InputError(f"{where}: a layer has no digest. {_SHAPE}")
        size = _amount(layer.get("size"), "layer size", where)
        if size != 0 and (name := real_name(clean(str(digest)))):
            layers.append((name, size))
        else:
            tally.notes.append("layers of size 0 or with a placeholder for a digest are left out")
    return layers


def _amount(value: Any, what: str, where: str) -> float:
    if value is None or value == "":
        return math.nan
    text = str(value).strip()
    number = None if "," in text else parse_number(text)
    if number is None or number < 0:
        raise InputError(f"{where}: {text[:40]!r} is no {what}. Give a plain number from 0 up.")
    return number
