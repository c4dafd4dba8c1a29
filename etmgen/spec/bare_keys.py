"""Keys with nothing after their colon, as when the lines under them are commented out."""

from collections.abc import Collection, Iterator, Mapping

# These say the same when they are empty as when they are left out.
_PLAIN_SECTIONS = ("parameters", "lyapunov", "trigger", "scenario")
# A signal needs no unit.
_SIGNAL_LISTS = ("plant.states.", "plant.inputs.", "plant.outputs.", "link.nodes.")


def with_bare_link(data: Mapping[str, object], bare_keys: Collection[str]) -> Mapping[str, object]:
    """Every key of a link has a default, so its name alone asks for one."""
    return {**data, "link": {}} if "link" in bare_keys else data


def bare_key_notes(bare_keys: Collection[str]) -> Iterator[str]:
    for key in bare_keys:
        if key == "link" or key in _PLAIN_SECTIONS or key.startswith(_SIGNAL_LISTS):
            continue
        reading = "read as auto" if key == "trigger.sigma" else "left out"
        yield f"{key} has no value, so it was {reading}. Give it one, or remove the key."
