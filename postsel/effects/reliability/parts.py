"""An earlier entry point, until inference/ reads `Effects.assessed`."""

from types import SimpleNamespace


def parts_of(effects):  # noqa: D103
    return [SimpleNamespace(rows=b.effects, member=b.fit) for b in effects.blocks or ()]
