"""The command that does what the app did."""

import shlex

from table_app.runs import Run


def command(run: Run, output: str) -> str:
    said = run.imputer.get_params()
    reading = dict(run.request.reading)
    options = [(name, word) for name in ("missing", "keep") for word in reading.pop(name, [])]
    options += [(n, "none" if v is False else v) for n, v in reading.items() if v is not None]
    options += [(option, name) for option in ("leave", "fill") for name in said[option] or []]
    options += [("not-applicable", "fill")] * (said["not_applicable"] == "fill")
    if not (saved := run.request.saved):
        usual = {"preset": "default", "mechanism": "ignorable", "group": "auto", "time": "auto"}
        changed = {name: said[name] or "none" for name in usual if said[name] != usual[name]}
        options += [
            (n, v) for n, own in changed.items() for v in (own if isinstance(own, list) else [own])
        ]
        options += [("kind", f"{name}={kind}") for name, kind in (said["kinds"] or {}).items()]
        options += [("blank-means", f"{k}={v}") for k, v in (said["blank_means"] or {}).items()]
        options += [("rule", rule) for rule in said["rules"] or []]
    else:
        options.append(("model", saved.name))
    words = [
        "moarm",
        "impute",
        "./" * run.name.startswith("-") + run.name,
        "-o",
        output,
        "--report",
        "report.html",
    ]
    words += [f"--{name.replace('_', '-')}={value}" for name, value in options]
    words += ["--add-rows"] * (run.table.added is not None)
    words += ["--no-find-rules"] * (run.trained_here and not said["find_rules"])
    changes = [
        f"row {cell.row + 1} of {cell.column!r} to {repr(cell.new) if cell.new else 'empty'}"
        for cell in run.request.corrections
    ]
    first = f"# First set {', '.join(changes)}\n" if changes else ""
    return first + shlex.join(words)
