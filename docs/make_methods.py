"""Writes the table of methods in docs/methods.md from the registry."""

import re
from dataclasses import fields
from pathlib import Path

import resolvent as rv
from resolvent.backends.methods.registry import registered

PAGE = Path(__file__).with_name("methods.md")
SMOOTH = {"none": "", "affine": "quadratic", "lipschitz": "Lipschitz", "local": "any"}
PROX = {"none": "", "bounds": "bounds", "entries": "entrywise", "any": "yes"}
COMPOSED = {"none": "", "identity": "A = I", "any": "yes"}
EXTRAS = {"monotone": "any monotone F", "subspace": "V", "infimal": "h □ l", "semiconvex": "`mcp`", "curved": "cones"}


def row(name, kind):
    form, shared = kind.form, {field.name for field in fields(rv.Backend)}
    cells = [
        f"`{name}`",
        " ".join(re.split(r"\n\n|(?<=\.) (?=It takes)", kind.__doc__)[0].split()).replace("*", "\\*"),
        SMOOTH[form.smooth],
        PROX[form.prox],
        COMPOSED[form.composed],
        ", ".join(text for flag, text in EXTRAS.items() if getattr(form, flag)),
        ", ".join(f"`{field.name}`" for field in fields(kind) if field.name not in shared),
        kind.source,
    ]
    return f"| {' | '.join(cells)} |\n"


def page():
    own = {name: kind for name, kind in registered().items() if kind.__module__.startswith("resolvent.")}
    table = "| method | what it is | F | B | C | also | options | source |\n" + "| --- " * 8 + "|\n"
    table += "".join(row(name, kind) for name, kind in own.items())
    return re.sub(r"^\| method \| what it is .*\n(\|.*\n)*", lambda _: table, PAGE.read_text("utf-8"), flags=re.M)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
