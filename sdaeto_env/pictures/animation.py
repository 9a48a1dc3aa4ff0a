"""An episode as a GIF."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from PIL import Image

from sdaeto_env.pictures.frame import Frame
from sdaeto_env.pictures.replay import play_slots
from sdaeto_env.pictures.sources import bare_env
from sdaeto_env.pictures.style import BACKDROP, BLUE, GREEN, INK, ORANGE, PALE, VERMILION
from sdaeto_env.support.errors import InputError
from sdaeto_env.support.files import atomic_path

MOST_FRAMES = 2_000  # Pillow holds them all, at half a megabyte each
_TINTS = 6


def save_gif(
    env: Any,
    policy: Any,
    path: str | os.PathLike[str],
    *,
    seed: int = 0,
    title: str = "",
    frame_s: float = 0.4,
    overwrite: bool = False,
) -> Path:
    """Play an episode with anything that has SB3's `predict`, and save a frame per slot."""
    scenario, target = bare_env(env).scenario, Path(path)
    slots = scenario.num_epochs * scenario.slots_per_epoch
    if not hasattr(policy, "predict"):
        raise InputError(f"{policy!r} has no predict(). Pass make_policy(policy, env) instead.")
    if target.suffix.lower() != ".gif":
        raise InputError(f"{target} is not the name of a GIF. End it in .gif.")
    if not 0.02 <= frame_s <= 60:
        raise InputError(f"frame_s must be from 0.02 to 60 seconds, not {frame_s!r}.")
    if slots > MOST_FRAMES:
        raise InputError(
            f"The episode has {slots:,} slots, and a GIF takes {MOST_FRAMES:,}. Lower num_epochs."
        )
    with atomic_path(target, overwrite=overwrite) as scratch:
        frame, palette = Frame(heading=title or str(getattr(policy, "name", ""))), _palette()
        images = [
            Image.fromarray(frame.pixels(snapshot)).quantize(
                palette=palette, dither=Image.Dither.NONE
            )
            for snapshot in play_slots(env, policy, seed)
        ]
        if not images:
            raise InputError("A wrapper ended the episode within its first slot. Remove it.")
        images[0].save(
            scratch, save_all=True, append_images=images[1:], duration=1000 * frame_s, loop=0
        )
    return target


def _palette() -> Image.Image:
    """The style's colours and their tints. One palette avoids flicker and keeps files small."""
    strengths = np.linspace(1, 0, _TINTS, endpoint=False)[:, np.newaxis]
    inks = (INK, BLUE, ORANGE, GREEN, VERMILION)
    tints = [1 - strengths * (1 - np.array(to_rgb(ink))) for ink in inks]
    colours = np.vstack([[to_rgb(ground) for ground in ("white", BACKDROP, PALE)], *tints])
    palette = Image.new("P", (1, 1))
    palette.putpalette((255 * colours).round().astype(np.uint8).tobytes())
    return palette
