"""Finding the files of a pretrained model, in a folder or on the Hugging Face hub."""

import json
import logging
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from covtools._src.errors import CovtoolsError, import_extra
from covtools._src.frontend.encoder_file import foreign_errors

_PINNED_REVISIONS = {"facebook/w2v-bert-2.0": "da985ba0987f70aaeb84a80f2851cfac8c697a7b"}


def name_and_revision(name: str) -> tuple[str, str | None]:
    """Split a hub's ``name@revision``. The default encoder's revision is pinned."""
    if os.path.exists(name):
        return name, None
    repository, _, revision = name.partition("@")
    return repository, revision or _PINNED_REVISIONS.get(repository)


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back the libraries' remarks on unused weights, retries and deprecations."""
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(before)


@contextmanager
def loading(name: str) -> Iterator[None]:
    """Report in one line why a model could not be loaded."""
    advice = (
        "check the name and the connection to the Hugging Face hub, or give a folder with the "
        "model's config.json and weights"
    )
    if os.path.isdir(name):
        advice = "the folder needs a config.json and weights, as save_pretrained writes them"
    with quietly(), foreign_errors(f"cannot load the model: {advice}"):
        yield


def hub_library() -> Any:
    """Import the hub's client, which then sends nothing but the requests for files."""
    os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
    return import_extra("huggingface_hub", "train")


def model_file(name: str, file: str) -> Path:
    """Give the path of one of a model's files, which is downloaded if this machine lacks it."""
    if os.path.isdir(name):
        return Path(name, file)
    repository, revision = name_and_revision(name)
    return Path(hub_library().hf_hub_download(repository, file, revision=revision))


def read_config(name: str) -> dict[str, Any]:
    """Read a model's ``config.json``, which names its ``model_type``."""
    if os.path.isfile(name):
        raise CovtoolsError("give the model's folder, or an encoder file that ends in .onnx")
    is_path = name.startswith(".") or os.path.isabs(name) or name.count("/") > 1
    if is_path and not os.path.isdir(name):
        raise CovtoolsError("there is no such folder")
    with loading(name):
        config = json.loads(model_file(name, "config.json").read_bytes())
        return {**config, "model_type": str(config["model_type"])}


def checked_layers(layers: Sequence[int], count: int, depth: int) -> tuple[int, ...]:
    """Give `layers`, or without any, `count` layers two thirds of the way up a model."""
    for layer in layers:
        if not 1 <= layer <= depth:
            raise CovtoolsError(f"there is no layer {layer}: the model has layers 1 to {depth}")
        if layers.count(layer) > 1:
            raise CovtoolsError(f"layer {layer} is asked for twice")
    last = min(max(round(2 * depth / 3) + (count - 1) // 2, count), depth)
    return tuple(layers or range(max(last - count, 0) + 1, last + 1))
