import inspect
from importlib import resources

import hindvol
from tests.public_api import PINNED, public_lines


def test_the_public_surface_is_the_pinned_one():
    """What is released must keep working: add to it with `python -m tests.public_api`."""
    assert public_lines() == PINNED.read_text(encoding="utf-8").splitlines()


def test_every_public_name_has_a_docstring():
    layers = [
        layer for name in hindvol.__all__ if inspect.ismodule(layer := getattr(hindvol, name))
    ]
    values = {name: getattr(layer, name) for layer in layers for name in layer.__all__}
    # A dataclass with no docstring gets its signature as one.
    assert [n for n, v in values.items() if not v.__doc__ or v.__doc__.startswith(f"{n}(")] == []


def test_the_package_is_marked_as_typed():
    assert resources.files("hindvol").joinpath("py.typed").is_file()
