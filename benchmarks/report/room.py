"""The section on a room of visitors."""

from benchmarks.report.markup import markdown, results

COUNTS = {
    "visitors": "Visitors at once",
    "gave up": "Cancelled or left, on purpose",
    "served": "Got their result",
    "same result as alone": "Results that equal a run alone",
    "saw the queue": "Were shown their place in the queue",
    "saw another's data": "Saw another's data",
    "files kept": "Files kept after all had left",
    "megabytes": "The server's peak memory, MB",
    "seconds": "Seconds until all were done",
}
WAITS = ("an upload", "from the button to the result", "a click of someone who browses")


def visitors() -> str:
    found = results("room").set_index("app")
    rows = [[title, *found[key].map("{:.0f}".format)] for key, title in COUNTS.items()]
    for wait in WAITS:
        pairs = zip(found[f"{wait}: median"], found[f"{wait}: longest"], strict=True)
        cells = [f"{median:.1f} ({longest:.1f})" for median, longest in pairs]
        rows.append([f"Seconds, {wait}: median (longest)", *cells])
    return markdown(["", *found.index], rows)
