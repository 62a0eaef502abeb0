"""A page of docstrings for each folder of the package, from the names in ``__all__``."""

import inspect
import re
import shutil
from collections import defaultdict

import pandapower_dtr as dtr

TITLES = {
    "thermal": "Thermal models",
    "grid": "Data on a net",
    "optimise": "Dispatch",
    "planning.ratings": "Ratings",
    "planning.reserve": "Reserve",
    "planning.demand": "Demand response",
    "cases": "Cases and sample data",
    "io": "Files",
    "batch": "Fleets and scenarios",
    "plots": "Plots",
    "report": "Report",
    "cli": "Study scripts",
    "_errors": "Errors and notes",
    "_notes": "Errors and notes",
}


def entries():
    """The title of each public name's page, and its directive."""
    for module in (dtr, dtr.cases):
        for name in module.__all__:
            if inspect.ismodule(value := getattr(module, name)):
                continue
            home = getattr(value, "_defined_in", value.__module__).partition(".")[2]
            title = next((text for part, text in TITLES.items() if home.startswith(part)), "More")
            if inspect.isclass(value):
                yield title, f".. autoclass:: {module.__name__}.{name}\n   :members:\n"
            else:
                yield title, f".. autofunction:: {module.__name__}.{name}\n"


def write_pages(app):
    folder = app.srcdir / "_generated" / "api"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    pages = defaultdict(list)
    for title, directive in entries():
        pages[title].append(directive)
    for position, title in enumerate(dict.fromkeys([*TITLES.values(), "More"])):
        if title in pages:
            text = "\n".join([f"{title}\n{'=' * len(title)}\n", *pages[title]])
            path = folder / f"{position:02}-{title.lower().replace(' ', '-')}.rst"
            path.write_text(text, encoding="utf-8")


def readable(text):
    """Type annotations with the names that a user writes, and no private paths."""
    text = re.sub(r"~?\b(?:\w+\.)+(?=[A-Za-z_])", "", text)
    text = text.replace(
        "ThermalSpec | StagedCoolingSpec | ThreeWindingSpec | BottomOilSpec", "AnySpec"
    )
    text = text.replace("ThermalState | CompoundState | BottomOilState", "AnyState")
    text = re.sub(r", _\w+: .*(?=\)$)", "", text.replace("_Insulated", "AnySpec"))
    return re.sub(r"ndarray\[tuple\[\w+, \.\.\.\], dtype\[\w+(\[Any\])?\]\]", "ndarray", text)


def shorten_signature(app, what, name, obj, options, signature, returns):
    return signature and readable(signature), returns and readable(returns)


def setup(app):
    app.connect("autodoc-process-signature", shorten_signature)
    app.connect("builder-inited", write_pages)
